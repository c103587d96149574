"""Files that hold many frames: a zip of a night, and a cube."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import CubeError, FrameError, NotFitsError, TooLargeError
from ..fitsfile import MAX_BYTES, check_fits, too_large
from . import cubes
from .files import FrameFile, check_frame

ZIP_SIGNATURE = b"PK\x03\x04"
MAX_FRAMES = 2000
# Times the limit of one file.
MAX_UNPACKED_RATIO = 8
IN_MEMORY_BYTES = 4 * 2**20
FRAME_SUFFIXES = (
    *(".fits", ".fit", ".fts", ".fz", ".gz", ".bz2", ".xisf", ".tif", ".tiff"),
    *(".cr2", ".cr3", ".nef", ".arw", ".dng", ".raf", ".orf", ".rw2", ".pef"),
)
# The others cannot be unpacked a little at a time, so no limit would hold.
ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


@dataclass(frozen=True)
class Member:
    """One frame of a file, which can be read until the next one is asked for."""

    name: str
    file: IO[bytes]
    found: FrameFile


@dataclass(frozen=True)
class Refusal:
    name: str
    error: FrameError


@dataclass(frozen=True)
class Part:
    """One frame as a file on disk, or the reason why there is none."""

    name: str
    path: Path
    problem: str = ""


def members(file: IO[bytes], name: str, max_bytes: int = MAX_BYTES) -> Iterator[Member | Refusal]:
    """Yield the frames of any file. Raises FrameError if the file as a whole is of no use."""
    file.seek(0)
    if file.read(len(ZIP_SIGNATURE)) == ZIP_SIGNATURE:
        return _zip_members(file, max_bytes)
    return _frames(file, name, max_bytes, MAX_FRAMES)


def spread(paths: Iterable[Path], folder: Path, max_bytes: int = MAX_BYTES) -> list[Part]:
    """List the frames of files and folders. Those of a zip or a cube are written to `folder`."""
    parts: list[Part] = []
    for given in paths:
        inside = sorted(given.rglob("*")) if given.is_dir() else []
        found = [p for p in inside if p.is_file() and _is_frame_name(str(p.relative_to(given)))]
        for path in found or [given]:
            try:
                parts += _parts(path, folder, max_bytes)
            except FrameError as error:
                parts.append(Part(str(path), path, str(error)))
            except OSError as error:
                cause = "it holds no frames" if path.is_dir() else error.strerror or error
                parts.append(Part(str(path), path, f"The file cannot be read: {cause}."))
    return parts


def _parts(path: Path, folder: Path, max_bytes: int) -> Iterator[Part]:
    with path.open("rb") as file:
        for member in members(file, str(path), max_bytes):
            name = member.name if member.name.startswith(str(path)) else f"{path}/{member.name}"
            if isinstance(member, Refusal):
                yield Part(name, path, str(member.error))
            elif member.file is file:
                yield Part(name, path)
            else:
                with tempfile.NamedTemporaryFile(dir=folder, delete=False) as copy:
                    shutil.copyfileobj(member.file, copy)
                yield Part(name, Path(copy.name))


def _frames(file: IO[bytes], name: str, max_bytes: int, room: int) -> Iterator[Member]:
    found = None
    with suppress(CubeError):
        found = check_frame(file, max_bytes)
    cube = None if found else check_fits(file, max_bytes, may_be_cube=True)
    if (cube.shape[0] if cube else 1) > room:
        raise _too_many()
    if found:
        yield Member(name, file, found)
    for number, plane in enumerate(cubes.planes(file, cube, max_bytes) if cube else (), 1):
        yield Member(f"{name} [{number}]", plane, check_frame(plane, max_bytes))


def _zip_members(file: IO[bytes], max_bytes: int) -> Iterator[Member | Refusal]:
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise NotFitsError("The zip file is damaged or cut short. Send it again.") from error
    room = MAX_FRAMES
    for entry in _frame_entries(archive, max_bytes):
        with tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES) as copy:
            try:
                _extract(archive, entry, copy, max_bytes)
                for member in _frames(copy, entry.filename, max_bytes, room):
                    room -= 1
                    yield member
            except FrameError as error:
                yield Refusal(entry.filename, error)


def _frame_entries(archive: zipfile.ZipFile, max_bytes: int) -> list[zipfile.ZipInfo]:
    entries = [entry for entry in archive.infolist() if _is_frame_name(entry.filename)]
    if not entries:
        raise NotFitsError("The zip file holds no FITS, XISF, TIFF or camera raw file.")
    if len(entries) > MAX_FRAMES:
        raise _too_many()
    if sum(entry.file_size for entry in entries) > MAX_UNPACKED_RATIO * max_bytes:
        limit_mb = MAX_UNPACKED_RATIO * max_bytes / 2**20
        raise TooLargeError(f"The zip file unpacks to over {limit_mb:.4g} MB. Send it in parts.")
    return sorted(entries, key=lambda entry: entry.filename)


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, to: IO[bytes], limit: int) -> None:
    if entry.file_size > limit:
        raise too_large(limit)
    if entry.flag_bits & 1 or entry.compress_type not in ZIP_METHODS:
        raise NotFitsError("It has a password or an unusual compression. Make a plain zip file.")
    try:
        # zipfile stops at the size that the entry declares.
        with archive.open(entry) as packed:
            shutil.copyfileobj(packed, to)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise NotFitsError("It is damaged inside the zip file. Pack it again.") from error


def _is_frame_name(name: str) -> bool:
    """Logs and thumbnails lie beside a night's frames, and macOS adds a hidden twin to each."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    is_hidden = any(part.startswith((".", "__MACOSX")) and part != ".." for part in parts)
    return name.lower().endswith(FRAME_SUFFIXES) and not is_hidden


def _too_many() -> TooLargeError:
    return TooLargeError(f"The file holds over {MAX_FRAMES} frames. Send it in parts.")
