"""Finds finished frames in a folder and queues each one once.

It looks at the folder again and again instead of asking for change events, which network shares
and a smart telescope's USB drive do not deliver.
"""

import logging
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from openastro_client.fits_check import NotWhole, inspect_frame
from openastro_client.outbox import Outbox
from openastro_client.packing import pack

log = logging.getLogger(__name__)

FRAME_SUFFIXES = (
    *(f"{plain}{packed}" for plain in (".fit", ".fits", ".fts") for packed in ("", ".gz", ".bz2")),
    *(".fz", ".xisf", ".tif", ".tiff", ".zip"),
    *(".cr2", ".cr3", ".nef", ".arw", ".dng", ".raf", ".orf", ".rw2", ".pef"),
)
OTHER_FRAME_SUFFIXES = (".ser",)
SETTLE_SEC = 3.0
# A copy over a network may give a file its full size first and fill it in afterwards.
ZERO_TAIL_SETTLE_FACTOR = 20
MAX_FRAME_BYTES = 512 * 1024**2
DISK_RESERVE_BYTES = 1024**3


@dataclass
class _Candidate:
    stamp: str
    due: float
    has_waited_longer: bool = False


class FolderWatcher:
    def __init__(
        self,
        folder: Path,
        outbox: Outbox,
        *,
        settle_sec: float = SETTLE_SEC,
        exclude: Sequence[str] = (),
    ) -> None:
        self._folder = folder.resolve()
        self._outbox = outbox
        self._settle_sec = settle_sec
        self._exclude = [pattern.lower() for pattern in exclude]
        self._seen = outbox.seen_files()
        self._candidates: dict[Path, _Candidate] = {}
        self._warnings: set[str] = set()
        self.unusable: dict[Path, str] = {}
        self.blocked: dict[Path, str] = {}

    @property
    def is_settled(self) -> bool:
        """True when no file is waiting to stop changing."""
        return self._candidates.keys() <= self.blocked.keys()

    def skip_existing(self) -> None:
        files = list(self._new_files())
        for path, stamp in files:
            self._mark_seen(path, stamp)
        if files:
            log.info("%d frames were there already and will not be sent.", len(files))

    def scan(self, should_stop: Callable[[], bool] = lambda: False) -> int:
        """Look once; returns the number of frames queued."""
        previous, self._candidates = self._candidates, {}
        queued = 0
        for path, stamp in self._new_files():
            candidate = previous.get(path)
            if candidate is None or candidate.stamp != stamp:
                self._candidates[path] = _Candidate(stamp, time.monotonic() + self._settle_sec)
            elif time.monotonic() < candidate.due or should_stop():
                self._candidates[path] = candidate
            else:
                queued += self._try_to_take(path, candidate)
        return queued

    def _try_to_take(self, path: Path, candidate: _Candidate) -> bool:
        self.blocked.pop(path, None)
        self.unusable.pop(path, None)
        try:
            return self._take(path, candidate)
        except NotWhole as error:
            log.warning("%s is left out until it changes: %s.", _label(path), error)
            self.unusable[path] = str(error)
            # In memory only, so that the next start reports it again.
            self._seen[os.fsencode(path)] = candidate.stamp
        except OSError as error:
            # Windows locks a file while it is being written; a share may have gone away.
            self.blocked[path] = error.strerror or str(error)
            self._warn_once(f"Cannot queue {_label(path)} yet: {self.blocked[path]}.")
            self._candidates[path] = candidate
        return False

    def _take(self, path: Path, candidate: _Candidate) -> bool:
        self._check_room(path.stat().st_size)
        facts = inspect_frame(path)
        if facts.ends_in_zeros and not candidate.has_waited_longer:
            due = time.monotonic() + self._settle_sec * ZERO_TAIL_SETTLE_FACTOR
            self._candidates[path] = _Candidate(candidate.stamp, due, has_waited_longer=True)
            return False
        with path.open("rb") as source:
            copy = self._outbox.store_frame(source)
        if _stamp(path) != candidate.stamp or not _holds(copy, facts.identity):
            copy.unlink()
            self._candidates[path] = _Candidate(_stamp(path), time.monotonic() + self._settle_sec)
            return False
        is_new = self._outbox.add_frame(self._packed(copy, path), facts.identity, _label(path))
        self._mark_seen(path, candidate.stamp)
        if not is_new:
            log.info("Skipped %s: the same exposure was taken in before.", _label(path))
        return is_new

    def _packed(self, copy: Path, original: Path) -> Path:
        folder = original.parent.name
        name = f"{_label(original.parent)}/{_label(original)}" if folder else _label(original)
        try:
            with tempfile.TemporaryFile(dir=self._outbox.folder) as packed:
                pack(copy, name.lstrip("."), packed)
                return self._outbox.store_frame(packed)
        finally:
            copy.unlink()

    def _check_room(self, size: int) -> None:
        if size > MAX_FRAME_BYTES:
            raise NotWhole(f"it is larger than {MAX_FRAME_BYTES // 1024**2} MB")
        if shutil.disk_usage(self._outbox.folder).free < 3 * size + DISK_RESERVE_BYTES:
            raise OSError("the queue's disk is nearly full")

    def _new_files(self) -> Iterator[tuple[Path, str]]:
        for path in self._frame_files():
            try:
                stamp = _stamp(path)
            except OSError:
                continue
            if self._seen.get(os.fsencode(path)) != stamp and path.is_file():
                yield path, stamp

    def _frame_files(self) -> Iterator[Path]:
        if not self._folder.is_dir():
            self._warn_once(f"{self._folder} has gone; waiting for it to come back.")
        own_folder = self._outbox.folder.resolve()
        for parent, folders, names in os.walk(self._folder):
            folders[:] = sorted(
                name
                for name in folders
                if not self._is_excluded(Path(parent, name)) and Path(parent, name) != own_folder
            )
            for name in sorted(names):
                path = Path(parent, name)
                if name.lower().endswith(OTHER_FRAME_SUFFIXES):
                    self._warn_once(f"{path.suffix} files are not sent: save frames as FITS.")
                elif name.lower().endswith(FRAME_SUFFIXES) and not self._is_excluded(path):
                    yield path

    def _is_excluded(self, path: Path) -> bool:
        name = path.name.lower()
        return name.startswith(".") or any(fnmatch(name, pattern) for pattern in self._exclude)

    def _mark_seen(self, path: Path, stamp: str) -> None:
        self._outbox.mark_seen(os.fsencode(path), stamp)
        self._seen[os.fsencode(path)] = stamp

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            log.warning("%s", message)


def _holds(copy: Path, identity: str) -> bool:
    """Check the very bytes that will be sent: a share can report a stale size and time."""
    try:
        return inspect_frame(copy).identity == identity
    except NotWhole:
        return False


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def _label(path: Path) -> str:
    return os.fsencode(path.name).decode(errors="replace")
