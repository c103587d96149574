"""Removes the files of old frames. Their rows, results and light-curve points stay."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet

from observations_app.checks import FRAME_FAILED
from observations_app.files import store
from observations_app.models.derived import Reference
from observations_app.models.frame import Frame, FrameState
from observations_app.models.observation import Quality
from observations_app.standing import lock_standing
from sites_app.models.site import Site

# Masters are made again from these whenever their session gains a frame.
CALIBRATION_KEPT_DAYS = 365.0


@dataclass(frozen=True)
class Expired:
    path: str
    site_id: UUID
    size_bytes: int


def expire_frames(
    now: datetime, *, from_before_upgrade: bool = False, dry_run: bool = False
) -> Iterator[Expired]:
    """Remove each file as it is yielded. Raises StorageDownError.

    `from_before_upgrade` also takes failed frames that were stored before files could expire.
    """
    due = _due(now, from_before_upgrade)
    files = due.values_list("fits_path", "site", "size_bytes", "sha256").distinct()
    for path, site_id, size_bytes, sha256 in files:
        if _remove(Q(sha256=sha256, fits_path=path), path, site_id, due, None if dry_run else now):
            yield Expired(path, site_id, size_bytes)


def _due(now: datetime, from_before_upgrade: bool) -> QuerySet[Frame]:
    def older_than(days: float) -> Q:
        return Q(uploaded_at__lt=now - timedelta(days=days)) if days else Q(pk__in=[])

    # The sender was told that we keep the frame until we have mended our own fault.
    by_our_fault = Q(quality_flags=[FRAME_FAILED], quality_score=Quality.WARNING)
    failed = Q(state=FrameState.FAILED) & ~by_our_fault
    due = failed & older_than(settings.OPENASTRO_FAILED_FRAME_DAYS)
    if not from_before_upgrade:
        due &= Q(may_expire=True)
    # An age limit is the operator's own choice, so it holds for all that is stored.
    if days := settings.OPENASTRO_MEASURED_FRAME_DAYS:
        due |= (failed | Q(state=FrameState.MEASURED)) & older_than(days)
        due |= Q(state=FrameState.CALIBRATION) & older_than(max(days, CALIBRATION_KEPT_DAYS))
    in_references = Reference.frames.through.objects.values("frame_id")
    return Frame.objects.with_file().filter(due).exclude(pk__in=in_references)


@transaction.atomic
def _remove(its: Q, path: str, site_id: UUID, due: QuerySet[Frame], now: datetime | None) -> bool:
    """A file goes only when every row that shares it is due, and no worker holds one of them.

    Without `now`, only tell whether it would.
    """
    free = due.filter(its).select_for_update(skip_locked=True, no_key=True)
    locked = set(free.values_list("pk", flat=True))
    # An upload of the same file adds its row under this lock, and then looks for our mark.
    lock_standing(Site.objects.get(pk=site_id))
    sharing = Frame.objects.with_file().filter(its)
    if not locked or locked != set(sharing.values_list("pk", flat=True)):
        return False
    if now:
        # In this order, a crash in between leaves work that the next run finishes.
        store.delete(path)
        sharing.update(file_removed_at=now)
    return True
