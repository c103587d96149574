"""Puts the target on the scale of its comparison stars."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from openastro.sky.timescales import bjd_tdb

from ..detection import FWHM_PER_SIGMA
from ..errors import FrameError
from ..flags import Flag
from ..frame import Field, Frame
from ..header.filters import measured_band
from ..results import Measurement, Request
from . import quality
from .apertures import LEAST_WIDTH_PX, STANDARD_RADIUS, Fluxes, Photometer
from .bands import Passband, passband
from .ensemble import Ensemble, measure_ensemble
from .selection import select
from .series import Series
from .target import Spot, locate

DETECTION_SNR, LIMIT_SNR = 3.0, 5.0
# In FWHM, by the target's signal to noise: a faint star gains from shutting out the sky, and a
# bright one from an aperture that does not mind the shape of its image.
RADIUS_BY_SNR = ((20.0, 0.9), (100.0, 1.2), (400.0, STANDARD_RADIUS))
# A series keeps its aperture, as one that follows the seeing breathes neighbours in and out.
# It gives way only beyond this range of star widths.
RADIUS_RANGE = (0.8, 2.5)
FEWEST_SURVIVORS = 3


@dataclass(frozen=True)
class Exposure:
    """One frame's pixels, with the target found on them."""

    photometer: Photometer
    spot: Spot
    passband: Passband
    seconds: float

    def radius_px(self, series: Series) -> float:
        least, most = (limit * self.photometer.width_px for limit in RADIUS_RANGE)
        return min(max(series.radius_arcsec / self.photometer.field.scale_arcsec, least), most)

    def target_flux(self, radius_px: float) -> Fluxes:
        return self.photometer.measure(np.array([self.spot.xy]), radius_px)

    def ensemble(self, series: Series) -> Ensemble | None:
        radius_px = self.radius_px(series)
        return measure_ensemble(
            self.photometer, series.members, self.spot.xy, radius_px, self.seconds
        )

    def new_series(self) -> Series:
        field, band = self.photometer.field, self.passband.catalog_band
        snr = max(np.nan_to_num(self.target_flux(self.photometer.width_px).snr[0]), 1.0)
        snrs, radii = zip(*RADIUS_BY_SNR, strict=True)
        in_fwhm = float(np.interp(math.log(snr), np.log(snrs), radii))
        radius_px = max(
            in_fwhm * max(field.sources.fwhm_px, LEAST_WIDTH_PX),
            RADIUS_RANGE[0] * self.photometer.width_px,
        )
        chosen = select(self.photometer, self.spot.xy, radius_px, band, self.seconds)
        return Series(
            band=self.passband.band,
            catalog_band=band,
            catalog_name=field.stars.source,
            radius_arcsec=radius_px * field.scale_arcsec,
            scale_error=chosen.calibration.error,
            colour_correction=chosen.calibration.colour_correction(self.spot.colour),
            members=chosen.members,
        )


def measure_frame(
    frame: Frame, field: Field, request: Request, now: datetime | None = None
) -> Measurement:
    """Measure the target, or the limit that it is fainter than."""
    exposure = _exposure(frame, field, request)
    photometer, spot = exposure.photometer, exposure.spot
    series, ensemble = _comparisons(exposure, Series.from_json(request.series))
    radius_px = exposure.radius_px(series)
    flux = exposure.target_flux(radius_px)
    if math.isnan(flux.adu[0]):
        raise FrameError("The target is cut off by the frame's edge. Centre it.", Flag.WRONG_FIELD)

    mid = frame.info.mid or request.obs_mid
    airmass = quality.airmass_at(request, mid)
    fit = ensemble.against_catalog()
    doubt = frame.info.time_doubt if frame.info.mid or not request.obs_mid else ""
    findings = dict(
        [
            *quality.at_target(photometer, spot.xy, radius_px, flux),
            *quality.of_stars(photometer, series),
            *quality.of_sky(ensemble, series, request, airmass),
            *quality.of_calibration(series, fit),
            *quality.of_time(request, mid, doubt, now or datetime.now(UTC)),
        ]
    )
    if exposure.passband.caveat:
        findings[Flag.NONSTANDARD_BAND] = exposure.passband.caveat

    snr = float(flux.snr[0])
    limit = ensemble.zero_point - 2.5 * math.log10(
        LIMIT_SNR * flux.sky_error_adu[0] / exposure.seconds
    )
    is_limit = snr < DETECTION_SNR
    magnitude, error = (limit, None) if is_limit else _magnitude(exposure, flux, series, ensemble)
    if error and request.series is None:
        error = math.hypot(error, series.scale_error)
    ra, dec, position_error = (
        _position(exposure, snr) if spot.is_centred and not is_limit else (None,) * 3
    )
    zero_point = ensemble.zero_point + ensemble.aperture_correction
    fwhm_arcsec = field.sources.fwhm_px * field.scale_arcsec
    series = quality.with_conditions(series, zero_point, airmass, fwhm_arcsec)
    if Flag.CLOUDY not in findings:
        series = replace(series, members=ensemble.updated_members())
    return Measurement(
        magnitude=magnitude,
        mag_error=error,
        is_limit=is_limit,
        band=series.band,
        catalog_band=series.catalog_band,
        catalog_name=series.catalog_name,
        obs_mid=mid,
        bjd_tdb=bjd_tdb(mid, request.ra_deg, request.dec_deg, request.site) if mid else None,
        exposure_s=exposure.seconds,
        flux_adu=float(flux.adu[0]) * 10 ** (0.4 * ensemble.aperture_correction),
        snr=snr,
        ra_deg=ra,
        dec_deg=dec,
        position_error_arcsec=position_error,
        zero_point=zero_point,
        zero_point_error=series.scale_error,
        zero_point_scatter=fit.scatter,
        colour_term=fit.colour_term,
        limiting_mag=limit,
        fwhm_arcsec=fwhm_arcsec,
        aperture_radius_px=radius_px,
        comparison_stars=ensemble.comparison_stars(),
        flags=tuple(findings),
        notes=tuple(findings.values()),
        series=series.to_json(),
        colour_correction=0.0 if is_limit else series.colour_correction,
    )


def _exposure(frame: Frame, field: Field, request: Request) -> Exposure:
    photometer = Photometer.of(frame, field)
    spot = locate(photometer, request)
    seconds = frame.info.exposure_s or request.exposure_s
    if not seconds:
        raise FrameError("The header has no exposure time. Add an EXPTIME card, in seconds.")
    band = frame.info.band
    if request.filter_name and not frame.info.filter_name:
        band = measured_band(request.filter_name, band != measured_band("", False))
    return Exposure(photometer, spot, passband(band, field.stars.take(field.match.stars)), seconds)


def _comparisons(exposure: Exposure, series: Series | None) -> tuple[Series, Ensemble]:
    """Go on with the series while enough of its stars can be measured; else start a new one."""
    if series and series.band == exposure.passband.band:
        ensemble = exposure.ensemble(series)
        if ensemble and len(ensemble.indices) >= min(FEWEST_SURVIVORS, len(series.members)):
            return series, ensemble
    series = exposure.new_series()
    ensemble = exposure.ensemble(series)
    if ensemble is None:
        raise FrameError("The comparison stars are too faint to measure.", Flag.POOR_CALIBRATION)
    return series, ensemble


def _magnitude(
    exposure: Exposure, flux: Fluxes, series: Series, ensemble: Ensemble
) -> tuple[float, float]:
    magnitude = float(flux.instrumental_mag(exposure.seconds)[0]) + ensemble.zero_point
    error = math.hypot(flux.mag_error[0], ensemble.error, ensemble.excess_error(magnitude))
    return magnitude + series.colour_correction, error


def _position(exposure: Exposure, snr: float) -> tuple[float, float, float]:
    """Return where the target was found, and the error along one axis in arcseconds."""
    field = exposure.photometer.field
    ra, dec = field.match.plate.to_sky(np.array([exposure.spot.xy]))
    centring = field.sources.fwhm_px / FWHM_PER_SIGMA * math.sqrt(2) / snr * field.scale_arcsec
    return float(ra[0]), float(dec[0]), math.hypot(centring, field.rms_arcsec / math.sqrt(2))
