"""A plate solution as it is stored with its frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from observations_app.pipeline.astrometry.plate import Plate, Sensor

FORMAT_VERSION = 1


def plate_to_json(plate: Plate) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "height": plate.sensor.height,
        "width": plate.sensor.width,
        "is_flipped": bool(plate.is_flipped),
        "tangent": list(plate.tangent),
        "model": [list(term) for term in plate.model],
        "coefficients": [[c.real, c.imag] for c in plate.coefficients.tolist()],
    }


def plate_from_json(stored: Mapping[str, Any] | None) -> Plate | None:
    if not stored or stored.get("version") != FORMAT_VERSION:
        return None
    return Plate(
        Sensor(stored["height"], stored["width"]),
        stored["is_flipped"],
        (stored["tangent"][0], stored["tangent"][1]),
        tuple((a, b) for a, b in stored["model"]),
        np.array([complex(*pair) for pair in stored["coefficients"]]),
    )
