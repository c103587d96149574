"""Compares file storage with the rows that point into it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from django.core.files.storage import default_storage

from observations_app.files import store
from observations_app.models.derived import Master, Reference
from observations_app.models.frame import Frame

# A file is stored just before its row, so one without a row may be an upload under way.
UPLOAD_GRACE_S = 2.0

Problem = Literal["missing", "altered", "orphaned"]
_FILE_FIELDS = ("fits_path", "sha256", "size_bytes")


@dataclass(frozen=True)
class Finding:
    problem: Problem
    path: str


def audit_frames(*, read_contents: bool = True) -> Iterator[Finding]:
    """Changes nothing. Without `read_contents`, only a changed size shows a file as altered."""
    expected = _claimed()
    with store.storage_call():
        stored = set(_walk(store.FRAMES_FOLDER))
        for path, (sha256, size) in sorted(expected.items()):
            problem: Problem | None = "missing"
            if path in stored:
                problem = _problem(path, sha256, size, read_contents)
            # It may have expired, or been replaced by a newer master, since the rows were read.
            if problem and path in _claimed(sha256=sha256):
                yield Finding(problem, path)
    if unclaimed := stored - expected.keys():
        time.sleep(UPLOAD_GRACE_S)
        unclaimed -= _claimed(fits_path__in=unclaimed).keys()
        yield from (Finding("orphaned", path) for path in sorted(unclaimed) if store.exists(path))


def _claimed(**condition: Any) -> dict[str, tuple[str, int]]:
    """The SHA-256 and the size of each file that a row points at, by its path."""
    holders = (Frame.objects.with_file(), Master.objects.all(), Reference.objects.all())
    return {
        path: (sha256, size)
        for rows in holders
        for path, sha256, size in rows.filter(**condition).values_list(*_FILE_FIELDS)
        if path
    }


def _problem(path: str, sha256: str, size: int, read_contents: bool) -> Problem | None:
    try:
        is_same = default_storage.size(path) == size
        return None if is_same and (not read_contents or _digest(path) == sha256) else "altered"
    except (FileNotFoundError, store.FileMissingError):
        return "missing"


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
