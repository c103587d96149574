"""Keeps the instrument registry, and tells the operators when a zero point moves."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

from django.db import transaction
from django.db.models import Sum
from django.utils import timezone

from observations_app.geometry import night_of
from observations_app.instruments import calibration
from observations_app.instruments.calibration import median_of
from observations_app.instruments.site_limits import HARDWARE, adopt_limits
from observations_app.light_curves.bands import curve_band
from observations_app.models.frame import Frame
from observations_app.models.instrument import (
    MAX_EQUIPMENT_NAME,
    Calibration,
    Instrument,
    InstrumentSource,
)
from observations_app.models.observation import Observation, Origin
from observations_app.pipeline.flags import Flag
from openastro.core.notices import raise_notice, resolve_notice
from sites_app.models.site import Site

MAX_ZERO_POINT_SHIFT_MAG = 0.1
NIGHTS_REMEMBERED = 10
ROWS_PER_NIGHT = 500
FRAMES_FOR_NOISE = 30
# In order of how well each stands for V.
VISUAL_BANDS = ("V", "TG", "CV", "Clear", "g", "r", "R")
SPOILS_CALIBRATION = (Flag.CLOUDY, Flag.POOR_CALIBRATION, Flag.FOCUS_DRIFT, Flag.TRAILED)


def instrument_for(
    site: Site,
    source: InstrumentSource,
    *,
    telescope: str = "",
    camera: str = "",
    observer_code: str = "",
) -> Instrument:
    return Instrument.objects.get_or_create(
        site=site,
        source=source,
        observer_code=observer_code,
        telescope=telescope[:MAX_EQUIPMENT_NAME],
        camera_model=camera[:MAX_EQUIPMENT_NAME],
        defaults={name: getattr(site, name) for name in HARDWARE},
    )[0]


def usual_zero_point(instrument: Instrument, band: str) -> float | None:
    nights = instrument.calibrations.filter(band=band).order_by("-night")
    return median_of(nights.values_list("zero_point", flat=True)[:NIGHTS_REMEMBERED])


def note_frame(frame: Frame) -> None:
    """Calibrate again the night that this frame belongs to."""
    if not (frame.instrument and frame.night):
        return
    measured = (
        frame.instrument.frames.uploaded()
        .filter(night=frame.night, band=frame.band, zero_point__isnull=False)
        .exclude(quality_flags__contains=[Flag.POOR_CALIBRATION])
    )
    # A whole night that looks cloudy may be a changed instrument, which must not go unnoticed.
    sound = measured.exclude(quality_flags__overlap=list(SPOILS_CALIBRATION))
    frames = (sound if sound.exists() else measured).order_by("-obs_mid")
    rows: Any = frames.values_list("color_term", "limiting_mag", "exposure_sec")[:ROWS_PER_NIGHT]
    if not rows:
        return
    color_terms, limits, exposures = zip(*rows, strict=True)
    # A stack's counts are scaled as its software chose, so its zero point is not the camera's.
    singles: Any = frames.filter(num_frames=1).values_list("zero_point", "observation__airmass")
    steady: Any = frames.values_list("zero_point", "comparison_stars")[:FRAMES_FOR_NOISE]
    night = Calibration(
        instrument=frame.instrument,
        night=frame.night,
        band=frame.band,
        zero_point=_nightly_zero_point(singles[:ROWS_PER_NIGHT], frame.band),
        color_term=median_of(color_terms),
        limiting_mag=median_of(map(calibration.depth_in_reference_exposure, limits, exposures)),
        noise_floor_mmag=calibration.noise_floor_mmag(steady),
        count=frames.count(),
    )
    _keep(night)


def note_reported_zero_points(site: Site, observations: Sequence[Observation]) -> None:
    """Track the zero points of a site that does its own photometry."""
    nights = {
        (night_of(site, observation.obs_mid), observation.filter_used): observation.obs_mid
        for observation in observations
        if observation.is_usable and _reported_zero_point(observation) is not None
    }
    for (night, filter_used), when in nights.items():
        reported = _reported_that_night(site, when, filter_used)
        band = curve_band(filter_used)
        if reported:
            instrument = instrument_for(site, InstrumentSource.REPORTED)
            values = {"zero_point": _nightly_zero_point(reported, band), "count": len(reported)}
            _keep(Calibration(instrument=instrument, night=night, band=band, **values))


def _reported_zero_point(observation: Observation) -> float | None:
    if observation.zero_point is not None:
        return observation.zero_point
    return calibration.zero_point_from_stars(observation.comparison_stars)


def _reported_that_night(
    site: Site, when: datetime, filter_used: str
) -> list[tuple[float, float | None]]:
    day = timedelta(days=1)
    around = (
        site.observations.usable()
        .filter(origin=Origin.API, filter_used=filter_used, obs_mid__range=(when - day, when + day))
        .exclude(pipeline_fields__contains=["zero_point"])
        .exclude(quality_flags__overlap=list(SPOILS_CALIBRATION))
        .only("site", "obs_mid", "airmass", "zero_point", "comparison_stars")
        .order_by("-submitted_at")
    )
    return [
        (zero_point, observation.airmass)
        for observation in around[:ROWS_PER_NIGHT]
        if night_of(site, observation.obs_mid) == night_of(site, when)
        and (zero_point := _reported_zero_point(observation)) is not None
    ]


def _nightly_zero_point(measured: Iterable[tuple[float, float | None]], band: str) -> float | None:
    return median_of(calibration.zero_point_at_zenith(*pair, band) for pair in measured)


@transaction.atomic
def _keep(night: Calibration) -> None:
    instrument = Instrument.objects.select_for_update(no_key=True).get(pk=night.instrument_id)
    Calibration.objects.bulk_create(
        [night],
        update_conflicts=True,
        unique_fields=["instrument", "band", "night"],
        update_fields=["zero_point", "color_term", "limiting_mag", "noise_floor_mmag", "count"],
    )
    _summarise(instrument)
    _watch_for_shift(instrument, night.band, night.night)


def _summarise(instrument: Instrument) -> None:
    nights = instrument.calibrations.order_by("-night")
    recent = list(nights[: NIGHTS_REMEMBERED * len(VISUAL_BANDS)])

    def typical(name: str, bands: Sequence[str]) -> float | None:
        """The median over recent nights, in the first of the bands that has any."""
        for band in bands:
            values = [getattr(night, name) for night in recent if night.band == band]
            if (median := median_of(values[:NIGHTS_REMEMBERED])) is not None:
                return median
        return None

    instrument.zero_point_v = typical("zero_point", ["V"])
    instrument.zero_point_r = typical("zero_point", ["R"])
    instrument.color_term = term = typical("color_term", VISUAL_BANDS)
    instrument.color_term_bv = None if term is None else term * calibration.BP_RP_PER_B_V
    instrument.noise_floor_mmag = typical("noise_floor_mmag", VISUAL_BANDS)
    instrument.limiting_mag = typical("limiting_mag", VISUAL_BANDS)
    instrument.num_calibration_obs = nights.aggregate(total=Sum("count"))["total"]
    instrument.calibration_epoch = timezone.now()
    instrument.save()
    if instrument.limiting_mag is not None:
        adopt_limits(instrument.site)


def _watch_for_shift(instrument: Instrument, band: str, night: date) -> None:
    """Compare the night with the one before and, as nights may arrive late, the one after."""
    nights = instrument.calibrations.filter(band=band, zero_point__isnull=False)
    upto = list(nights.filter(night__lte=night).order_by("-night")[:2])[::-1]
    in_order = [*upto, *nights.filter(night__gt=night).order_by("night")[:1]]
    for before, after in pairwise(in_order):
        shift = (after.zero_point or 0.0) - (before.zero_point or 0.0)
        key = f"zero-point:{after.pk}"
        if abs(shift) <= MAX_ZERO_POINT_SHIFT_MAG:
            if after.shift_noticed:
                resolve_notice(key)
        elif not after.shift_noticed:
            nights.filter(pk=after.pk).update(shift_noticed=True)
            raise_notice(
                key,
                f"The {band} zero point of {instrument.site.name} moved by {shift:+.2f} mag",
                f"{instrument}: {before.zero_point:.2f} on {before.night}, then "
                f"{after.zero_point:.2f} on {after.night}. Haze, dew, dust or a changed camera "
                f"gain can do this. Site id: {instrument.site_id}.",
            )
