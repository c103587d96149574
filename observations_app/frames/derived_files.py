"""Stores the images that the server makes, and removes those that it has replaced."""

from contextlib import suppress
from functools import partial
from typing import IO
from uuid import UUID

from django.core.files.storage import default_storage
from django.db import transaction

from observations_app.files import store
from observations_app.models.derived import DerivedImage, Master, Reference
from observations_app.models.frame import Frame


def keep(row: DerivedImage | Frame, owner_id: UUID, file: IO[bytes], ending: str) -> None:
    """Store the file and point the unsaved row at it."""
    row.sha256, row.size_bytes = store.sha256_and_size(file)
    row.fits_path = store.frame_path(owner_id, row.sha256, ending)
    store.put(row.fits_path, file)


def remove_if_unused(path: str) -> None:
    if path:
        transaction.on_commit(partial(_remove, path))


def _remove(path: str) -> None:
    sha256 = path.rpartition("/")[2].partition(".")[0]
    holders = (Frame.objects, Master.objects, Reference.objects)
    if not any(rows.filter(sha256=sha256, fits_path=path).exists() for rows in holders):
        # The audit of the storage names a file that is left behind.
        with suppress(store.StorageDownError), store.storage_call():
            default_storage.delete(path)
