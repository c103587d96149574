from observations_app.models import coverage, frame, instrument, light_curve, observation, standing

__all__ = ["coverage", "frame", "instrument", "light_curve", "observation", "standing"]
