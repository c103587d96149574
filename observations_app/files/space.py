"""Whether there is room for another frame: within its site's quota, and on the disk."""

import shutil
from pathlib import Path

from django.conf import settings
from django.core.files.storage import FileSystemStorage, storages
from django.db.models import Sum

from observations_app.files.store import StorageDownError, storage_call
from observations_app.models.quota import StorageQuota
from openastro.core.notices import raise_notice, resolve_notice
from sites_app.models.site import Site

GB = 2**30
DISK_NOTICE = "disk-nearly-full"


class NoRoomError(StorageDownError):
    """Only frames are refused, and only until room is made."""


class DiskFullError(NoRoomError):
    retry_after_sec = 300


class QuotaError(NoRoomError):
    # Each try costs the sender a whole upload, and a quota is not raised in minutes.
    retry_after_sec = 1800


def quota_bytes(site: Site) -> int | None:
    own = StorageQuota.objects.filter(site=site).values_list("quota_gb", flat=True).first()
    return round((settings.OPENASTRO_SITE_QUOTA_GB if own is None else own) * GB) or None


def used_bytes(site: Site) -> int:
    """A file counts once, however many targets were measured on it."""
    files = site.frames.with_file().values("fits_path", "size_bytes").distinct()
    of_frames: int = files.aggregate(sum=Sum("size_bytes", default=0))["sum"]
    return of_frames + sum(site.masters.values_list("size_bytes", flat=True))


def check_quota(site: Site, sha256: str, size_bytes: int) -> None:
    """A file that is here already takes no room, so a sender who missed our receipt gets one."""
    quota = quota_bytes(site)
    if quota is None or used_bytes(site) + size_bytes <= quota:
        return
    if site.frames.with_file().filter(sha256=sha256).exists():
        return
    raise QuotaError(
        f"This site's frames fill its quota of {quota / GB:.3g} GB. Keep the file and send it "
        "later, or ask a coordinator for more space. Measurements are still accepted."
    )


def check_disk(size_bytes: int) -> None:
    """Keep the last of the disk for the database, which stops altogether when it cannot write."""
    if not _is_short_by(size_bytes):
        return
    raise_notice(
        DISK_NOTICE,
        "The disk is nearly full, and frames are refused",
        "Sites keep their frames and send them once there is room. Enlarge the disk, or set "
        "OPENASTRO_MEASURED_FRAME_DAYS and run `openastro expire_frames`.",
    )
    raise DiskFullError("The server's disk is nearly full. Keep the file and send it later.")


def note_room_regained() -> None:
    # With room for the largest frame, or a notice would open and close with every large upload.
    if not _is_short_by(round(settings.OPENASTRO_MAX_UPLOAD_MB * 2**20)):
        resolve_notice(DISK_NOTICE)


def _is_short_by(size_bytes: int) -> bool:
    storage = storages["default"]
    if not isinstance(storage, FileSystemStorage):
        return False
    folder = Path(storage.location)
    with storage_call():
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        free_bytes = shutil.disk_usage(nearest).free
    return bool(free_bytes - size_bytes < settings.OPENASTRO_MIN_FREE_GB * GB)
