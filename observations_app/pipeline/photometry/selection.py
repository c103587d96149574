"""Chooses the comparison stars of a series on its first frame."""

from dataclasses import dataclass

import numpy as np

from openastro.sky.arrays import Floats, Indices

from ..catalogs.magnitudes import colours, magnitudes
from ..errors import FrameError
from ..flags import Flag
from ..grids import Points
from .apertures import STANDARD_RADIUS, Photometer
from .calibration import Calibration, agreeing, calibrate_at_target, no_flat_error
from .crowding import stray_light_adu
from .series import Member

MAX_MEMBERS = 50
MAX_CANDIDATES = 300
ENOUGH_MEMBERS = 5
# Below saturation by a margin: the response bends first, and the seeing may improve.
MAX_FILL = 0.75
# The least signal to noise and the most stray light, eased until enough stars pass.
STANDARDS = ((20.0, 0.02), (10.0, 0.05), (4.0, 0.2))
# What flat fields and the air add to a comparison: next to the target, and a half-diagonal away.
NEAR_ERROR_MAG, FAR_ERROR_MAG = 0.002, 0.02
# The check star is the best one that would have no more than this share of the weight.
CHECK_STAR_SHARE = 0.02


@dataclass(frozen=True)
class Selection:
    members: tuple[Member, ...]
    calibration: Calibration
    flat_error: float = 0.0  # if the frame has had no flat


def distance_error_mag(photometer: Photometer, xy: Points, target_xy: complex) -> Floats:
    share = np.abs(xy - target_xy) / photometer.field.match.plate.sensor.half_diagonal_px
    return np.hypot(NEAR_ERROR_MAG, FAR_ERROR_MAG * share)


def choose_check_star(weights: Floats) -> int | None:
    """Return the best star that the others can spare, or else the poorest; None of very few."""
    if np.count_nonzero(weights) < ENOUGH_MEMBERS:
        return None
    spare = max(CHECK_STAR_SHARE * weights.sum(), weights[weights > 0].min())
    return int(np.argmax(np.where(weights <= spare, weights, 0)))


def select(
    photometer: Photometer, target_xy: complex, radius_px: float, band: str, exposure_s: float
) -> Selection:
    """Take unsaturated, isolated, steady stars that agree with the catalog in this band."""
    field = photometer.field
    stars, xy = field.stars.take(field.match.stars), field.sources.xy[field.match.sources]
    mags, catalog_errors = magnitudes(stars, band)
    apart = np.abs(xy - target_xy) > STANDARD_RADIUS * photometer.width_px
    eligible = np.flatnonzero(np.isfinite(mags) & (stars["variable"] != 1) & apart)
    chosen, measured, errors = _clean_stars(photometer, xy, eligible, radius_px, exposure_s)
    variance = errors**2 + distance_error_mag(photometer, xy[chosen], target_xy) ** 2
    best = np.argsort(variance)[:MAX_MEMBERS]
    chosen, measured, errors = chosen[best], measured[best], errors[best]
    tints = colours(stars)
    centre = field.match.plate.sensor.centre
    outward = np.abs(xy[chosen] - centre) ** 2 - abs(target_xy - centre) ** 2
    evidence = mags[chosen] - measured, errors, catalog_errors[chosen], tints[chosen], outward
    kept = agreeing(evidence[0] / np.median(np.hypot(errors, catalog_errors[chosen])))
    check = choose_check_star(kept / variance[best])
    is_check = np.arange(len(chosen)) == check
    fit = calibrate_at_target(*(values[~is_check] for values in evidence))
    kept[~is_check] = fit.kept
    members = (
        Member(
            catalog_id=str(stars.ids[i]),
            ra=float(stars["ra"][i]),
            dec=float(stars["dec"][i]),
            mag_catalog=float(mags[i]),
            catalog_error=float(catalog_errors[i]),
            colour=float(tints[i]) if np.isfinite(tints[i]) else None,
            mag=float(mag + fit.zero_point),
            frames=0,
            is_check=bool(checks),
        )
        for i, mag, checks in zip(chosen[kept], measured[kept], is_check[kept], strict=True)
    )
    return Selection(tuple(members), fit, no_flat_error(fit, errors[~is_check]))


def _clean_stars(
    photometer: Photometer, xy: Points, eligible: Indices, radius_px: float, exposure_s: float
) -> tuple[Indices, Floats, Floats]:
    """Return the usable stars, with their instrumental magnitudes and errors."""
    eligible = eligible[photometer.fill(xy[eligible]) < MAX_FILL][:MAX_CANDIDATES]
    if len(eligible):
        fluxes = photometer.measure(xy[eligible], radius_px)
        stray_adu = stray_light_adu(photometer.field, xy[eligible], radius_px)
        for least_snr, most_stray in STANDARDS:
            good = (fluxes.snr > least_snr) & (stray_adu < most_stray * fluxes.adu)
            if good.sum() >= ENOUGH_MEMBERS:
                break
        if good.any():
            return eligible[good], fluxes.instrumental_mag(exposure_s)[good], fluxes.mag_error[good]
    raise FrameError(
        "No catalog star can calibrate this frame: all are saturated, blended, variable or too "
        "faint. Change the exposure time, or use a deeper catalog.",
        Flag.POOR_CALIBRATION,
    )
