from observations_app.admin import (
    frame,
    imported_file,
    observation,
    published_timing,
    quota,
    registry,
    result,
    survey_point,
)

__all__ = [
    "frame",
    "imported_file",
    "observation",
    "published_timing",
    "quota",
    "registry",
    "result",
    "survey_point",
]
