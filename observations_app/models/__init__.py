from observations_app.models import (
    coverage,
    derived,
    frame,
    imported_file,
    instrument,
    light_curve,
    observation,
    quota,
    result,
    standing,
    survey_point,
    tally,
)

__all__ = [
    "coverage",
    "derived",
    "frame",
    "imported_file",
    "instrument",
    "light_curve",
    "observation",
    "quota",
    "result",
    "standing",
    "survey_point",
    "tally",
]
