"""Puts the target on the scale of its comparison stars."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import zip_longest

import numpy as np

from openastro.sky.timescales import bjd_tdb

from ..errors import FrameError
from ..flags import Flag
from ..frame import Field, Frame, Solved
from ..results import Measurement, Request
from . import quality
from .calibration import LEFT_BY_FLAT
from .detector import Detector, characterise
from .exposure import Exposure
from .growth import STANDARD, Growth, measure_growth
from .reading import Reading, read_target
from .record import Record
from .series import Series
from .target_light import find_light


def measure_frame(
    frame: Frame,
    field: Field,
    request: Request,
    now: datetime | None = None,
    reference: Solved | None = None,
) -> Measurement:
    """Measure the target, or the limit that it is fainter than.

    `reference` shows the same place without the target. If it cannot be matched, it is not used.
    """
    return _measure(frame, field, characterise(frame, field), request, now, reference)


def measure_targets(
    frame: Frame,
    field: Field,
    requests: Sequence[Request],
    references: Sequence[Solved | None] = (),
    now: datetime | None = None,
) -> list[Measurement | FrameError]:
    """Return, for each request, its measurement or why there is none."""
    detector = characterise(frame, field)
    found: list[Measurement | FrameError] = []
    for request, reference in zip_longest(requests, references[: len(requests)]):
        try:
            found.append(_measure(frame, field, detector, request, now, reference))
        except FrameError as error:
            found.append(error)
    return found


def _measure(
    frame: Frame,
    field: Field,
    detector: Detector,
    request: Request,
    now: datetime | None,
    reference: Solved | None,
) -> Measurement:
    exposure = Exposure.of(frame, field, request, detector)
    reading = read_target(exposure, Series.from_json(request.series))
    growth = measure_growth(exposure)
    trail = _trail(frame, exposure, request)
    light = find_light(exposure, growth, reading.flux, reading.radius_px, trail, reference)
    reading = replace(reading, flux=light.flux, light=light)

    series, fit = reading.series, reading.ensemble.against_catalog()
    mid = frame.info.mid or request.obs_mid
    doubt = frame.info.time_doubt if frame.info.mid or not request.obs_mid else ""
    airmass, stands_alone = quality.airmass_at(request, mid), request.series is None
    findings = dict(
        [
            *quality.at_target(reading),
            *(frame.stack.findings if frame.stack else ()),
            *quality.of_stars(field, series, stands_alone),
            *quality.of_sky(reading, request, airmass),
            *quality.of_linearity(growth, series.catalog_band),
            *quality.of_calibration(reading, fit),
            *quality.of_time(request, mid, doubt, now or datetime.now(UTC)),
        ]
    )
    ra_deg, dec_deg, position_error_arcsec = reading.position or (None, None, None)
    steady_error = _steady_error(frame, reading)
    error = reading.mag_error(stands_alone)
    found = Measurement(
        magnitude=reading.magnitude,
        mag_error=math.hypot(error, steady_error) if error and stands_alone else error,
        is_limit=reading.is_limit,
        band=series.band,
        catalog_band=series.catalog_band,
        catalog_name=series.catalog_name,
        obs_mid=mid,
        bjd_tdb=bjd_tdb(mid, request.ra_deg, request.dec_deg, request.site) if mid else None,
        exposure_s=exposure.seconds,
        flux_adu=float(reading.flux.adu[0])
        * math.pow(10, 0.4 * reading.ensemble.aperture_correction),
        snr=reading.snr,
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        position_error_arcsec=position_error_arcsec,
        zero_point=reading.zero_point,
        zero_point_error=math.hypot(series.scale_error, steady_error),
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
        scatter_error=reading.mag_error(stands_alone=False),
        method=light.method,
        frames=len(frame.stack.members) if frame.stack else 1,
        applied=frame.applied,
        check_star=reading.ensemble.check_star(),
        saturation_mag=_saturation_mag(frame, growth, reading.zero_point),
    )
    record = Record.of(found, reading, growth, airmass, request)
    return replace(found, record=record.to_json())


def _trail(frame: Frame, exposure: Exposure, request: Request) -> complex:
    """Return how far the target moves, in pixels, while the shutter is open once."""
    if not request.motion_arcsec_per_hour:
        return 0
    seconds = exposure.seconds / (len(frame.stack.members) if frame.stack else 1)
    plate = exposure.photometer.field.match.plate
    start, end = (plate.locate(request.position_after(share * seconds)) for share in (-0.5, 0.5))
    return end - start


def _steady_error(frame: Frame, reading: Reading) -> float:
    """Return the errors that repeat from frame to frame: of the flat, and of foreign light."""
    flat_error = reading.series.flat_error * (LEFT_BY_FLAT if "flat" in frame.applied else 1.0)
    if reading.is_limit:
        return flat_error
    light = reading.target_light
    return math.hypot(
        flat_error,
        quality.bias_mag(light.flux.adu[0], light.bias_adu, quality.neighbours_adu(reading)),
    )


def _saturation_mag(frame: Frame, growth: Growth, zero_point: float) -> float | None:
    fill_per_adu = (growth.fill / growth.adu[STANDARD])[growth.cleanest]
    if frame.info.frames_stacked > 1 or not len(fill_per_adu) or fill_per_adu.min() <= 0:
        return None
    return zero_point + 2.5 * math.log10(np.median(fill_per_adu))


def _handed_on(reading: Reading, airmass: float | None, is_cloudy: bool) -> Series:
    fwhm_arcsec = reading.exposure.photometer.field.fwhm_arcsec
    series = quality.with_conditions(reading.series, reading.zero_point, airmass, fwhm_arcsec)
    return series if is_cloudy else replace(series, members=reading.ensemble.updated_members())
