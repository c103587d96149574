"""Gives each further target in a frame a row of its own, which shares the frame's file."""

from datetime import datetime

from observations_app import checks
from observations_app.frames import queue
from observations_app.frames.choosing import others_in_field
from observations_app.models.frame import Frame, FrameOrigin
from observations_app.pipeline.stages import Field

SHARED_FIELDS = (
    *("site", "file_name", "fits_path", "sha256", "size_bytes", "uploaded_at", "may_expire"),
    *("stated_start", "stated_exposure_sec", "utc_offset_hours", "blind_search", "fits_header"),
)


def queue_others(frame: Frame, field: Field, now: datetime, *, is_new: bool) -> list[Frame]:
    """Return the rows that are now to be measured. Were the worker to die, a sweep finds them."""
    own = frame.observation
    if own is None or frame.origin != FrameOrigin.UPLOAD:
        return []
    if checks.DUPLICATE_FRAME in frame.quality_flags:
        return []
    others = others_in_field(field, own.target, frame.site, own.obs_mid, now)
    rows = [] if is_new else list(frame.shared.select_related("named_target"))
    common = {name: getattr(frame, name) for name in SHARED_FIELDS}
    if rows:
        frame.shared.update(**common)
        queue.reset(frame.shared.all(), now)
    known = {row.named_target.survivor() for row in rows if row.named_target}
    new = [
        Frame(origin=FrameOrigin.SHARED, source=frame, named_target=target, queued_at=now, **common)
        for target in others
        if target not in known
    ]
    return rows + Frame.objects.bulk_create(new)
