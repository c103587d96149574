from observations_app.models import (
    coverage,
    frame,
    instrument,
    light_curve,
    observation,
    standing,
    tally,
)

__all__ = ["coverage", "frame", "instrument", "light_curve", "observation", "standing", "tally"]
