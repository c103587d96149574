"""File storage and uploads."""

from typing import Any
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from .environment import DATA_DIR, OPENASTRO_OFFLINE, env

MAX_AMOUNT = 100_000


def _amount(name: str, default: float) -> float:
    """A negative age would make every file overdue."""
    value: float = env.float(name, default=default)
    if not 0 <= value <= MAX_AMOUNT:
        raise ImproperlyConfigured(f"{name} must lie between 0 and {MAX_AMOUNT}.")
    return value


OPENASTRO_MAX_UPLOAD_MB: float = env.float("OPENASTRO_MAX_UPLOAD_MB", default=512.0)
# For each of these four, 0 switches the rule off.
OPENASTRO_SITE_QUOTA_GB = _amount("OPENASTRO_SITE_QUOTA_GB", 100.0)
OPENASTRO_MIN_FREE_GB = _amount("OPENASTRO_MIN_FREE_GB", 1.0)
OPENASTRO_FAILED_FRAME_DAYS = _amount("OPENASTRO_FAILED_FRAME_DAYS", 14.0)
OPENASTRO_MEASURED_FRAME_DAYS = _amount("OPENASTRO_MEASURED_FRAME_DAYS", 0.0)
OPENASTRO_S3_BUCKET: str = env.str("OPENASTRO_S3_BUCKET", default="")


def s3_storage(bucket: str) -> dict[str, Any]:
    from botocore.config import Config

    from openastro.core.offline import is_loopback

    endpoint = env.str("OPENASTRO_S3_ENDPOINT_URL", default="") or None
    access_key = env.str("OPENASTRO_S3_ACCESS_KEY", default="") or None
    # Without a key, boto3 asks the cloud's metadata service for one.
    if OPENASTRO_OFFLINE and not (access_key and is_loopback(urlsplit(endpoint or "").hostname)):
        raise ImproperlyConfigured(
            "Offline, S3 storage needs OPENASTRO_S3_ENDPOINT_URL on this machine and "
            "OPENASTRO_S3_ACCESS_KEY."
        )
    options = {
        "bucket_name": bucket,
        "endpoint_url": endpoint,
        "region_name": env.str("OPENASTRO_S3_REGION", default="") or None,
        "access_key": access_key,
        "secret_key": env.str("OPENASTRO_S3_SECRET_KEY", default="") or None,
        "max_memory_size": 8 * 2**20,
        # Fail soon, as the sender retries. Other S3 services reject Amazon's optional checksums.
        "client_config": Config(
            connect_timeout=5,
            read_timeout=30,
            retries={"mode": "standard", "total_max_attempts": 2},
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        ),
    }
    return {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": options}


FILE_STORAGE = (
    s3_storage(OPENASTRO_S3_BUCKET)
    if OPENASTRO_S3_BUCKET
    else {
        "BACKEND": "observations_app.files.folder.AtomicFolderStorage",
        "OPTIONS": {"location": DATA_DIR / "files"},
    }
)

STORAGES = {
    "default": FILE_STORAGE,
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

# Over a year, so that the admin can count a year's interruptions. 0 keeps them for ever.
OPENASTRO_LOG_DAYS: int = env.int("OPENASTRO_LOG_DAYS", default=400)
