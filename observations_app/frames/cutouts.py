"""Fetches a Pan-STARRS image of a transient's field, through CDS's hips2fits."""

import io
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from observations_app.frames import derived_files, queue, reference_rows
from observations_app.models.derived import Reference, ReferenceSource
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.fitsfile import check_fits
from observations_app.pipeline.formats.writing import fits_bytes
from openastro.core.http import FetchError, Quota, Service, fetch

SERVICE = Service("hips2fits", quotas=(Quota(10, 60),), deadline_s=120, attempts=2)
# Wide enough for the stars by which seeing and scale are matched, and finer than any seeing.
SIDE_PX, SIDE_DEG = 1200, 0.25
RETRY_AFTER = timedelta(hours=1)


def due(now: datetime) -> QuerySet[Reference]:
    return Reference.objects.filter(source=ReferenceSource.SURVEY, due_at__lte=now)


def fetch_next(now: datetime) -> None:
    reference = due(now).select_related("target").order_by("due_at").first()
    if not (reference and due(now).filter(pk=reference.pk).update(due_at=now + RETRY_AFTER)):
        return
    queue.ask_for_cutouts()
    reference.due_at, old_path = now + RETRY_AFTER, reference.fits_path
    try:
        derived_files.keep(reference, reference.target_id, _download(reference), ".fits")
        reference.frame_count, reference.reason = 1, ""
    except (FetchError, FrameError) as error:
        reference.reason = str(error)
        if isinstance(error, FrameError) or error.retryable:
            reference.save(update_fields=["reason"])
            return
    with transaction.atomic():
        reference_rows.save_made(reference, old_path, now)


def _download(reference: Reference) -> io.BytesIO:
    from observations_app.pipeline.pixels import read_pixels

    target = reference.target
    query = {"hips": f"CDS/P/PanSTARRS/DR1/{reference.band}", "format": "fits"}
    query |= {"ra": f"{target.ra_deg:.6f}", "dec": f"{target.dec_deg:.6f}", "projection": "TAN"}
    size = {"width": SIDE_PX, "height": SIDE_PX, "fov": SIDE_DEG}
    file = io.BytesIO(fetch(SERVICE, settings.OPENASTRO_CUTOUT_URL, params=query | size).content)
    found = check_fits(file, SERVICE.max_bytes)
    # The reply says nothing of how it was taken.
    taken = {"FILTER": f"Sloan {reference.band}", "EXPTIME": 1.0, "CALSTAT": "BDF"}
    return io.BytesIO(fits_bytes(found.cards | taken, read_pixels(file, found, SERVICE.max_bytes)))
