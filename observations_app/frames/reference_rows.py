"""Which references a target has or should get. Nothing here loads a pixel."""

import math
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Expression, F, QuerySet
from django.db.models.functions import Cos, Radians, Sin

from observations_app.frames import derived_files, queue
from observations_app.models.derived import Reference, ReferenceSource
from observations_app.models.frame import Frame, FrameOrigin
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.header.filters import CATALOG_BANDS
from openastro.core.rows import fetch_all
from targets_app.models.target import BURST_TYPES, Target, TargetType

TRANSIENT_TYPES = (
    *BURST_TYPES,
    *(TargetType.SUPERNOVA, TargetType.SUPERNOVA_IA, TargetType.SUPERNOVA_II),
    *(TargetType.SUPERNOVA_IBC, TargetType.TRANSIENT, TargetType.NOVA),
)
# A supernova may have shone for months before it was found.
UNNOTICED_FOR = timedelta(days=180)
# Pan-STARRS took its images until 2014, and north of this.
SURVEY_ENDED_YEAR, SURVEY_SOUTH_DEG = 2014, -30.0
SURVEY_BANDS = {"B": "g", "V": "g", "g": "g", "R": "r", "r": "r", "I": "i", "i": "i", "z": "z"}
SAME_BANDS = ({"R", "r"}, {"I", "i"})


def is_same_band(one: str, other: str) -> bool:
    return one == other or {one, other} in SAME_BANDS


def absent_until(target: Target) -> datetime:
    """Before this time the target cannot have been there."""
    if target.target_type in BURST_TYPES and target.trigger_time:
        return target.trigger_time
    return min(filter(None, (target.trigger_time, target.created_at))) - UNNOTICED_FOR


def choose(frame: Frame, target: Target) -> Reference | None:
    """Return the best reference that is ready for this frame."""
    if target.is_moving:
        return None
    rows = fetch_all(Reference, "target_id = %s AND fits_path <> ''", [target.pk])
    fitting = [row for row in rows if frame.band in _served_bands(row, [frame.band])]
    order = ReferenceSource.values.index
    best = min(
        fitting,
        key=lambda row: (not is_same_band(row.band, frame.band), order(row.source)),
        default=None,
    )
    # Less itself, a frame would show nothing, with an error that is far too small.
    return None if best and best.frames.filter(sha256=frame.sha256).exists() else best


def ask_for_missing(frame: Frame, target: Target, now: datetime) -> None:
    """Have references sought for a transient whose frame has just been measured."""
    if target.target_type not in TRANSIENT_TYPES or target.is_moving or target.search_mode:
        return
    own, is_new = Reference.objects.get_or_create(
        target=target, band=frame.band, source=ReferenceSource.NETWORK, defaults={"due_at": now}
    )
    # Frames from before the event may be dug out of an archive long after it.
    is_old = frame.obs_mid is not None and frame.obs_mid < absent_until(target)
    if is_new or (is_old and frame.processed_at is None):
        Reference.objects.filter(pk=own.pk).update(due_at=now + queue.PAUSE_IN_A_PILE)
        queue.ask_for_upkeep()
    band = SURVEY_BANDS.get(CATALOG_BANDS.get(frame.band, ""))
    if band and Flag.HOST_LIGHT in frame.quality_flags and _is_in_survey(target):
        survey = {"target": target, "band": band, "source": ReferenceSource.SURVEY}
        if Reference.objects.get_or_create(**survey, defaults={"due_at": now})[1]:
            queue.ask_for_cutouts()


@transaction.atomic
def mark(frames: QuerySet[Frame], now: datetime, target: Target | None = None) -> int:
    """Declare that these frames show a target's place without it. Returns how many can serve.

    Unless a target is given, each stands for its own.
    """
    usable = frames.filter(center_ra_deg__isnull=False, file_removed_at=None)
    count = 0
    for frame in usable.exclude(origin=FrameOrigin.STACK).select_related("observation"):
        own = target or (frame.observation.target if frame.observation else frame.named_target)
        if own and not own.is_moving:
            reference, _ = own.survivor().references.update_or_create(
                band=frame.band, source=ReferenceSource.MARKED, defaults={"due_at": now}
            )
            reference.frames.add(frame)
            count += 1
    queue.ask_for_upkeep()
    return count


@transaction.atomic
def set_aside(reference: Reference, now: datetime) -> None:
    """Stop using it. The row stays, or the next frame would have it made again."""
    old_path = reference.fits_path
    reference.fits_path, reference.sha256, reference.size_bytes = "", "", 0
    reference.frame_count, reference.reason = 0, "A coordinator set it aside."
    reference.frames.clear()
    save_made(reference, old_path, now)


def save_made(reference: Reference, old_path: str, now: datetime) -> None:
    """Save a reference's new image, and queue the frames that it bears on."""
    made = ("fits_path", "sha256", "size_bytes", "frame_count", "reason")
    reference.save(update_fields=made)
    Reference.objects.filter(pk=reference.pk, due_at=reference.due_at).update(due_at=None)
    if reference.fits_path != old_path:
        derived_files.remove_if_unused(old_path)
        frames = Frame.objects.filter(observation__target=reference.target_id)
        bands = _served_bands(reference, list(frames.values_list("band", flat=True).distinct()))
        served = frames.filter(band__in=bands, observation__pointing=None)
        queue.measure_again(served.exclude(origin=FrameOrigin.STACK), now)


def cosine_of_distance(target: Target) -> Expression:
    """Of a frame's centre from the target."""
    dec, target_dec = Radians("center_dec_deg"), math.radians(target.dec_deg)
    along = Cos(Radians(F("center_ra_deg") - target.ra_deg))
    return Sin(dec) * math.sin(target_dec) + Cos(dec) * math.cos(target_dec) * along


def _served_bands(reference: Reference, bands: list[str]) -> list[str]:
    if reference.source == ReferenceSource.SURVEY:
        return [b for b in bands if SURVEY_BANDS.get(CATALOG_BANDS.get(b, "")) == reference.band]
    return [band for band in bands if is_same_band(band, reference.band)]


def _is_in_survey(target: Target) -> bool:
    is_later = absent_until(target).year > SURVEY_ENDED_YEAR
    return bool(settings.OPENASTRO_CUTOUT_URL) and is_later and target.dec_deg > SURVEY_SOUTH_DEG
