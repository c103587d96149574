"""The checks that put flags on a measurement. Each finding is a flag and a sentence."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TypeAlias

import numpy as np

from openastro.sky.arrays import Floats
from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import LocalSky, airmass

from ..catalogs.magnitudes import magnitudes
from ..flags import Flag
from ..frame import Field
from ..results import Method, Request
from ..statistics import median, robust_sigma
from .apertures import SKY_RING
from .calibration import Calibration
from .crowding import catalog_light_adu, stray_light_adu
from .ensemble import SATURATED_FILL
from .growth import CORE, STANDARD, Growth
from .reading import Reading
from .selection import MAX_FILL
from .series import Series
from .streaks import streak_light_adu

Finding: TypeAlias = tuple[Flag, str]

CLOUD_MAG = 0.3
PATCHY_CLOUD_MAG = 0.08
EXTINCTION_MAG_PER_AIRMASS = 0.3
FOCUS_DRIFT_RATIO = 1.6
# Stars wider than both of these are out of focus, whatever the seeing and the sampling.
DEFOCUSED_PX, DEFOCUSED_ARCSEC = 7.0, 10.0
TRAILED_ELONGATION = 2.0
BLENDED_SHARE = 0.05
# Stray light is reckoned for Gaussian stars. The wings of real ones give this many times more.
WINGS = 2.0
STREAK_SHARE = 0.003
FEWEST_COMPARISONS = 3
POOR_SCALE_ERROR_MAG, POOR_SCATTER_MAG = 0.06, 0.35
CLOCK_SLACK = timedelta(minutes=2)
DAYLIGHT_SUN_DEG = 0.0
HORIZON_DEG = -1.0
# Measured magnitudes may gain this much on the catalog's for each magnitude of brightness.
NONLINEAR_SLOPE, NONLINEAR_SIGMA, NONLINEAR_STARS = 0.04, 4.0, 8
NEIGHBOUR = "A neighbouring star adds its light to the target's."


def at_target(reading: Reading) -> Iterator[Finding]:
    photometer, xy = reading.exposure.photometer, reading.exposure.spot.xy
    flux, radius_px = reading.flux, reading.radius_px
    adu, noise_adu = max(float(flux.adu[0]), 0.0), float(flux.sky_error_adu[0])
    if flux.fill[0] >= SATURATED_FILL:
        yield Flag.SATURATED, "The target is saturated. Shorten the exposure or defocus a little."
    elif streak_light_adu(photometer, xy, radius_px) > max(noise_adu, STREAK_SHARE * adu):
        yield Flag.SATELLITE_TRAIL, "A satellite or an aircraft crossed the target."
    yield from reading.target_light.findings
    yield from of_neighbours(neighbours_adu(reading), adu, noise_adu)
    margin_px = SKY_RING[1] * photometer.width_px
    if not photometer.field.match.plate.sensor.holds(np.array([xy]), margin_px)[0]:
        yield Flag.NEAR_EDGE, "The target is at the edge of the frame. Centre it."


def neighbours_adu(reading: Reading) -> float:
    light, exposure = reading.target_light, reading.exposure
    field, spot = exposure.photometer.field, exposure.spot
    if light.method == Method.APERTURE:
        xy = np.array([spot.xy])
        return float(stray_light_adu(field, xy, reading.radius_px, spot.is_newcomer)[0])
    if light.method == Method.DIFFERENCE or not (light.trail or spot.is_newcomer):
        return 0.0
    # Only the catalog can tell here: a trail, a knot or a cosmic ray is detected as a neighbour.
    steps = np.linspace(-0.5, 0.5, 2 + int(abs(light.trail) / reading.radius_px))
    track = (light.xy or spot.xy) + light.trail * steps.astype(complex)
    return float(catalog_light_adu(field, track, reading.radius_px).max())


def of_neighbours(stray_adu: float, adu: float, noise_adu: float) -> Iterator[Finding]:
    if stray_adu > max(noise_adu, BLENDED_SHARE * adu):
        yield Flag.BLENDED, NEIGHBOUR


def bias_mag(adu: float, foreign_adu: float, stray_adu: float) -> float:
    """Return how much brighter the target seems for light that may not be its own."""
    return 2.5 * math.log10(1 + math.hypot(foreign_adu, WINGS * stray_adu) / adu)


def of_linearity(growth: Growth, band: str) -> Iterator[Finding]:
    """A stretch dims the bright stars against the catalog, and it flattens their cores.

    Both must show: a catalog can err with brightness, and so can the shapes of faint stars.
    """
    mags = magnitudes(growth.stars, band)[0]
    used = growth.is_listed & (growth.fill < MAX_FILL) & (growth.stray_share < BLENDED_SHARE)
    if used.sum() < NONLINEAR_STARS:
        return
    core, whole = -2.5 * np.log10(growth.adu[[CORE, STANDARD]][:, used])
    slope, error = _slope(mags[used], whole - mags[used])
    flattening, flattening_error = _slope(mags[used], core - whole)
    is_off = abs(slope) > max(NONLINEAR_SLOPE, NONLINEAR_SIGMA * error)
    if is_off and flattening * np.sign(slope) > 2 * flattening_error:
        yield (
            Flag.NONLINEAR,
            f"The frame is not linear: stars one magnitude apart measure {1 + slope:.2f} apart. "
            "Send it as the camera wrote it, without stretching.",
        )


def _slope(x: Floats, y: Floats) -> tuple[float, float]:
    """Return the median slope between pairs of points, and its error."""
    first, second = np.nonzero(x[:, None] > x + 0.1)
    if not len(first):
        return 0.0, math.inf
    slope = float(median((y[first] - y[second]) / (x[first] - x[second])))
    return slope, 1.1 * robust_sigma(y - slope * x) / (float(x.std()) * math.sqrt(len(x) - 2))


def of_stars(field: Field, series: Series, stands_alone: bool = True) -> Iterator[Finding]:
    """Wide stars that stay so all through a series were defocused on purpose."""
    sources, fwhm_arcsec = field.sources, field.fwhm_arcsec
    if sources.elongation > TRAILED_ELONGATION:
        yield (
            Flag.TRAILED,
            f"The stars are {sources.elongation:.1f} times as long as wide. Check the tracking.",
        )
    elif stands_alone and sources.fwhm_px > DEFOCUSED_PX and fwhm_arcsec > DEFOCUSED_ARCSEC:
        yield from of_focus(fwhm_arcsec, 0.0)
    elif series.usual_fwhm_arcsec:
        yield from of_focus(fwhm_arcsec, series.usual_fwhm_arcsec)


def of_focus(fwhm_arcsec: float, usual_arcsec: float) -> Iterator[Finding]:
    if fwhm_arcsec > FOCUS_DRIFT_RATIO * usual_arcsec:
        yield Flag.FOCUS_DRIFT, f"The stars are {fwhm_arcsec:.1f}″ wide. Check the focus."


def of_sky(reading: Reading, request: Request, airmass_now: float | None) -> Iterator[Finding]:
    series, zero_point = reading.series, reading.zero_point
    loss_mag = 0.0
    if series.clearest_zero_point is not None:
        loss_mag = series.clearest_zero_point - zero_point
        loss_mag -= extinction_mag(airmass_now) - extinction_mag(series.clearest_airmass)
    if request.usual_zero_point is not None:
        loss_mag = max(
            loss_mag, request.usual_zero_point - zero_point - extinction_mag(airmass_now)
        )
    yield from of_cloud(loss_mag, reading.ensemble.patchiness_mag)


def of_cloud(loss_mag: float, patchiness_mag: float) -> Iterator[Finding]:
    if loss_mag > CLOUD_MAG:
        yield Flag.CLOUDY, f"Cloud or dew has dimmed the stars by {loss_mag:.1f} mag."
    elif patchiness_mag > PATCHY_CLOUD_MAG:
        yield Flag.CLOUDY, "Patchy cloud has dimmed some comparison stars more than others."


def of_calibration(reading: Reading, fit: Calibration) -> Iterator[Finding]:
    if caveat := reading.exposure.passband.caveat:
        yield Flag.NONSTANDARD_BAND, caveat
    yield from of_zero_point(int(fit.kept.sum()), reading.series.scale_error, fit.scatter)


def of_zero_point(count: int, error: float, scatter: float) -> Iterator[Finding]:
    if count < FEWEST_COMPARISONS or error > POOR_SCALE_ERROR_MAG or scatter > POOR_SCATTER_MAG:
        yield (
            Flag.POOR_CALIBRATION,
            f"The zero point is weak: {count} stars, scattering by {scatter:.2f} mag.",
        )


def of_time(request: Request, mid: datetime | None, doubt: str, now: datetime) -> Iterator[Finding]:
    if doubt or mid is None:
        yield Flag.TIMESTAMP_SUSPECT, doubt
        return
    site = request.public_site or request.site
    sky = site and LocalSky(*site[:2], mid)
    if mid > now + CLOCK_SLACK:
        fault = "it lies in the future"
    elif sky and sky.sun_altitude_deg > DAYLIGHT_SUN_DEG:
        fault = "it was day at the site"
    elif sky and sky.altitude_deg(unit_vectors(request.ra_deg, request.dec_deg)) < HORIZON_DEG:
        fault = "the target was below the site's horizon"
    else:
        return
    yield (
        Flag.TIMESTAMP_SUSPECT,
        f"The time cannot be right: {fault}. Check the clock and its zone.",
    )


def airmass_at(request: Request, mid: datetime | None) -> float | None:
    if request.site is None or mid is None:
        return None
    sky = LocalSky(*request.site[:2], mid)
    altitude_deg = sky.altitude_deg(unit_vectors(request.ra_deg, request.dec_deg))
    return float(airmass(altitude_deg)) if altitude_deg > 0 else None


def with_conditions(
    series: Series, zero_point: float, airmass_now: float | None, fwhm_arcsec: float
) -> Series:
    """Remember the clearest sky and the usual focus, which later frames are compared with."""
    usual = series.usual_fwhm_arcsec or fwhm_arcsec
    # Only sound frames count, or a slow drift would become the norm.
    usual += min(fwhm_arcsec - usual, 0.2 * usual) / (series.frames + 1)
    series = replace(series, frames=series.frames + 1, usual_fwhm_arcsec=usual)
    clearest = series.clearest_zero_point
    if clearest is None or zero_point + extinction_mag(airmass_now) > clearest + extinction_mag(
        series.clearest_airmass
    ):
        return replace(series, clearest_zero_point=zero_point, clearest_airmass=airmass_now)
    return series


def extinction_mag(airmass_now: float | None) -> float:
    """Return the loss compared with the zenith."""
    return EXTINCTION_MAG_PER_AIRMASS * ((airmass_now or 1.0) - 1.0)
