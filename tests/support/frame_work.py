"""Does in this process what the workers would do with uploaded frames."""

from datetime import timedelta

from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from observations_app.frames import processing, upkeep
from observations_app.frames.uploads import upload_frames
from observations_app.models.frame import Frame


def measure_queued():
    while processing.take_turn():
        pass


def work_until_done():
    """Also settles, stacks and combines, without the pauses that wait for further frames."""
    measure_queued()
    while upkeep.do_next(timezone.now() + timedelta(minutes=4)):
        measure_queued()


def send(site, *contents, name="frame.fits", **options):
    """Upload files, and return the rows of their frames as a query."""
    files = [c if hasattr(c, "read") else SimpleUploadedFile(name, c) for c in contents]
    uploads = [upload_frames(site, file, timezone.now(), **options) for file in files]
    ids = [frame.pk for upload in uploads for frame, _ in upload.frames]
    return Frame.objects.filter(pk__in=ids).order_by("obs_mid", "uploaded_at")
