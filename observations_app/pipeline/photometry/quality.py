"""The checks that put flags on a measurement. Each finding is a flag and a sentence."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TypeAlias

import numpy as np

from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import LocalSky, airmass

from ..flags import Flag
from ..frame import Field
from ..results import Request
from .apertures import SKY_RING
from .calibration import Calibration
from .crowding import stray_light_adu
from .ensemble import SATURATED_FILL
from .reading import Reading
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
STREAK_SHARE = 0.003
FEWEST_COMPARISONS = 3
POOR_SCALE_ERROR_MAG, POOR_SCATTER_MAG = 0.06, 0.35
CLOCK_SLACK = timedelta(minutes=2)
DAYLIGHT_SUN_DEG = 0.0
HORIZON_DEG = -1.0


def at_target(reading: Reading) -> Iterator[Finding]:
    photometer, xy = reading.exposure.photometer, reading.exposure.spot.xy
    flux, radius_px = reading.flux, reading.radius_px
    adu, noise_adu = max(float(flux.adu[0]), 0.0), float(flux.sky_error_adu[0])
    if flux.fill[0] >= SATURATED_FILL:
        yield Flag.SATURATED, "The target is saturated. Shorten the exposure or defocus a little."
    elif streak_light_adu(photometer, xy, radius_px) > max(noise_adu, STREAK_SHARE * adu):
        yield Flag.SATELLITE_TRAIL, "A satellite or an aircraft crossed the target."
    stray_adu = stray_light_adu(photometer.field, np.array([xy]), radius_px)[0]
    if stray_adu > max(noise_adu, BLENDED_SHARE * adu):
        yield Flag.BLENDED, "A neighbouring star adds its light to the target's."
    margin_px = SKY_RING[1] * photometer.width_px
    if not photometer.field.match.plate.sensor.holds(np.array([xy]), margin_px)[0]:
        yield Flag.NEAR_EDGE, "The target is at the edge of the frame. Centre it."


def of_stars(field: Field, series: Series) -> Iterator[Finding]:
    sources, fwhm_arcsec = field.sources, field.fwhm_arcsec
    if sources.elongation > TRAILED_ELONGATION:
        yield (
            Flag.TRAILED,
            f"The stars are {sources.elongation:.1f} times as long as wide. Check the tracking.",
        )
    elif fwhm_arcsec > FOCUS_DRIFT_RATIO * (series.usual_fwhm_arcsec or np.inf) or (
        sources.fwhm_px > DEFOCUSED_PX and fwhm_arcsec > DEFOCUSED_ARCSEC
    ):
        yield Flag.FOCUS_DRIFT, f"The stars are {fwhm_arcsec:.1f}″ wide. Check the focus."


def of_sky(reading: Reading, request: Request, airmass_now: float | None) -> Iterator[Finding]:
    series, zero_point = reading.series, reading.zero_point
    loss_mag = 0.0
    if series.clearest_zero_point is not None:
        loss_mag = series.clearest_zero_point - zero_point
        loss_mag -= _extinction_mag(airmass_now) - _extinction_mag(series.clearest_airmass)
    if request.usual_zero_point is not None:
        loss_mag = max(
            loss_mag, request.usual_zero_point - zero_point - _extinction_mag(airmass_now)
        )
    if loss_mag > CLOUD_MAG:
        yield Flag.CLOUDY, f"Cloud or dew has dimmed the stars by {loss_mag:.1f} mag."
    elif reading.ensemble.patchiness_mag > PATCHY_CLOUD_MAG:
        yield Flag.CLOUDY, "Patchy cloud has dimmed some comparison stars more than others."


def of_calibration(reading: Reading, fit: Calibration) -> Iterator[Finding]:
    if caveat := reading.exposure.passband.caveat:
        yield Flag.NONSTANDARD_BAND, caveat
    count = int(fit.kept.sum())
    if (
        count < FEWEST_COMPARISONS
        or reading.series.scale_error > POOR_SCALE_ERROR_MAG
        or fit.scatter > POOR_SCATTER_MAG
    ):
        yield (
            Flag.POOR_CALIBRATION,
            f"The zero point is weak: {count} stars, scattering by {fit.scatter:.2f} mag.",
        )


def of_time(request: Request, mid: datetime | None, doubt: str, now: datetime) -> Iterator[Finding]:
    if doubt or mid is None:
        yield Flag.TIMESTAMP_SUSPECT, doubt
        return
    sky = request.site and LocalSky(*request.site[:2], mid)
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
    if clearest is None or zero_point + _extinction_mag(airmass_now) > clearest + _extinction_mag(
        series.clearest_airmass
    ):
        return replace(series, clearest_zero_point=zero_point, clearest_airmass=airmass_now)
    return series


def _extinction_mag(airmass_now: float | None) -> float:
    """Return the loss compared with the zenith."""
    return EXTINCTION_MAG_PER_AIRMASS * ((airmass_now or 1.0) - 1.0)
