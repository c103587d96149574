from observations_app.admin import frame, observation, registry

__all__ = ["frame", "observation", "registry"]
