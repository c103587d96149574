"""Compares file storage with the rows that point into it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from django.core.files.storage import default_storage

from observations_app.files import store
from observations_app.models.frame import Frame

# A file is stored just before its row, so one without a row may be an upload under way.
UPLOAD_GRACE_S = 2.0


@dataclass(frozen=True)
class Finding:
    problem: Literal["missing", "altered", "orphaned"]
    path: str


def audit_frames(*, read_contents: bool = True) -> Iterator[Finding]:
    """Changes nothing. Without `read_contents`, only a changed size shows a file as altered."""
    rows = Frame.objects.values_list("fits_path", "sha256", "size_bytes").distinct()
    expected = {path: (sha256, size) for path, sha256, size in rows}
    with store.storage_call():
        stored = set(_walk(store.FRAMES_FOLDER))
        for path, (sha256, size) in sorted(expected.items()):
            if path not in stored:
                yield Finding("missing", path)
            elif default_storage.size(path) != size or (read_contents and _digest(path) != sha256):
                yield Finding("altered", path)
    if unclaimed := stored - expected.keys():
        time.sleep(UPLOAD_GRACE_S)
        claimed = Frame.objects.filter(fits_path__in=unclaimed).values_list("fits_path", flat=True)
        yield from (Finding("orphaned", path) for path in sorted(unclaimed - set(claimed)))


def _digest(path: str) -> str:
    with store.open_stored(path) as file:
        return store.sha256_and_size(file)[0]


def _walk(folder: str) -> Iterator[str]:
    try:
        folders, files = default_storage.listdir(folder)
    except FileNotFoundError:
        return
    yield from (f"{folder}/{name}" for name in files)
    for name in folders:
        yield from _walk(f"{folder}/{name}")
