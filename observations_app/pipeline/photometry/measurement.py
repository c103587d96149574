"""Puts the target on the scale of its comparison stars."""

import math
from dataclasses import replace
from datetime import UTC, datetime

from openastro.sky.timescales import bjd_tdb

from ..flags import Flag
from ..frame import Field, Frame
from ..results import Measurement, Request
from . import quality
from .exposure import Exposure
from .reading import Reading, read_target
from .series import Series


def measure_frame(
    frame: Frame, field: Field, request: Request, now: datetime | None = None
) -> Measurement:
    """Measure the target, or the limit that it is fainter than."""
    reading = read_target(Exposure.of(frame, field, request), Series.from_json(request.series))
    series, fit = reading.series, reading.ensemble.against_catalog()
    mid = frame.info.mid or request.obs_mid
    doubt = frame.info.time_doubt if frame.info.mid or not request.obs_mid else ""
    airmass = quality.airmass_at(request, mid)
    findings = dict(
        [
            *quality.at_target(reading),
            *quality.of_stars(field, series),
            *quality.of_sky(reading, request, airmass),
            *quality.of_calibration(reading, fit),
            *quality.of_time(request, mid, doubt, now or datetime.now(UTC)),
        ]
    )
    ra_deg, dec_deg, position_error_arcsec = reading.position or (None, None, None)
    return Measurement(
        magnitude=reading.magnitude,
        mag_error=reading.mag_error(stands_alone=request.series is None),
        is_limit=reading.is_limit,
        band=series.band,
        catalog_band=series.catalog_band,
        catalog_name=series.catalog_name,
        obs_mid=mid,
        bjd_tdb=bjd_tdb(mid, request.ra_deg, request.dec_deg, request.site) if mid else None,
        exposure_s=reading.exposure.seconds,
        flux_adu=float(reading.flux.adu[0])
        * math.pow(10, 0.4 * reading.ensemble.aperture_correction),
        snr=reading.snr,
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        position_error_arcsec=position_error_arcsec,
        zero_point=reading.zero_point,
        zero_point_error=series.scale_error,
        zero_point_scatter=fit.scatter,
        colour_term=fit.colour_term,
        limiting_mag=reading.limiting_mag,
        fwhm_arcsec=field.fwhm_arcsec,
        aperture_radius_px=reading.radius_px,
        comparison_stars=reading.ensemble.comparison_stars(),
        flags=tuple(findings),
        notes=tuple(findings.values()),
        series=_handed_on(reading, airmass, Flag.CLOUDY in findings).to_json(),
        colour_correction=0.0 if reading.is_limit else series.colour_correction,
    )


def _handed_on(reading: Reading, airmass: float | None, is_cloudy: bool) -> Series:
    fwhm_arcsec = reading.exposure.photometer.field.fwhm_arcsec
    series = quality.with_conditions(reading.series, reading.zero_point, airmass, fwhm_arcsec)
    return series if is_cloudy else replace(series, members=reading.ensemble.updated_members())
