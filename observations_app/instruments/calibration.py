"""The arithmetic of the instrument registry."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

REFERENCE_EXPOSURE_SEC = 60.0
# Usual extinction in magnitudes per airmass. Without it a low target would look like a fault.
EXTINCTION = {"U": 0.5, "u": 0.5, "B": 0.3, "g": 0.22, "R": 0.12, "r": 0.12, "I": 0.08, "i": 0.08}
VISUAL_EXTINCTION = 0.18
MAX_CORRECTED_AIRMASS = 4.0
# Between spectral types A and K, BP-RP grows about this much for each magnitude of B-V.
BP_RP_PER_B_V = 1.15
MIN_FRAMES_FOR_NOISE = 5
STEADIEST_STARS = 3

Star = Mapping[str, Any]


def median_of(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None


def zero_point_at_zenith(zero_point: float, airmass: float | None, band: str) -> float:
    if airmass is None or airmass > MAX_CORRECTED_AIRMASS:
        return zero_point
    return zero_point + EXTINCTION.get(band, VISUAL_EXTINCTION) * (airmass - 1.0)


def depth_in_reference_exposure(limiting_mag: float, exposure_sec: float) -> float:
    """Against the sky's noise, the faintest flux falls with the root of the time."""
    return limiting_mag + 1.25 * math.log10(REFERENCE_EXPOSURE_SEC / exposure_sec)


def zero_point_from_stars(stars: Iterable[Star]) -> float | None:
    return median_of(
        star["mag_catalog"] - star["mag_inst"]
        for star in stars
        if star.get("mag_catalog") is not None and star.get("mag_inst") is not None
    )


def noise_floor_mmag(frames: Iterable[tuple[float, Sequence[Star]]]) -> float | None:
    """The scatter of the steadiest comparison stars, given each frame's zero point and stars."""
    magnitudes = defaultdict(list)
    for zero_point, stars in frames:
        for star in stars:
            if star.get("mag_inst") is not None:
                magnitudes[star["catalog_id"]].append(star["mag_inst"] + zero_point)
    scatters = sorted(
        1000 * statistics.stdev(series)
        for series in magnitudes.values()
        if len(series) >= MIN_FRAMES_FOR_NOISE
    )
    return median_of(scatters[:STEADIEST_STARS])
