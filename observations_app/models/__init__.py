from observations_app.models import (
    coverage,
    frame,
    imported_file,
    instrument,
    light_curve,
    observation,
    result,
    standing,
    tally,
)

__all__ = [
    "coverage",
    "frame",
    "imported_file",
    "instrument",
    "light_curve",
    "observation",
    "result",
    "standing",
    "tally",
]
