"""Puts frames into file storage and gets them back, whichever kind it is."""

import hashlib
import io
import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import UUID

from boto3.exceptions import Boto3Error
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files import File
from django.core.files.storage import default_storage

FRAMES_FOLDER = "frames"
CHUNK_BYTES = 2**20
STORAGE_ERRORS = (OSError, Boto3Error, BotoCoreError, ClientError)

logger = logging.getLogger(__name__)


class StorageDownError(Exception):
    """File storage does not answer, is full or refuses us. Trying again later can help."""


class FileMissingError(Exception):
    """File storage answers, but does not have the file."""


class _KeptOpen(File):  # type: ignore[type-arg]  # File is generic only in the stubs.
    """boto3 closes what it has uploaded, but the file belongs to the caller."""

    def close(self) -> None:
        return


@contextmanager
def storage_call() -> Iterator[None]:
    try:
        yield
    except STORAGE_ERRORS as error:
        logger.warning("File storage failed: %s", error)
        raise StorageDownError("File storage is not available. Try again in a minute.") from error


def frame_path(site_id: UUID, sha256: str, ending: str) -> str:
    return f"{FRAMES_FOLDER}/{site_id}/{sha256[:2]}/{sha256}{ending}"


def sha256_and_size(file: IO[bytes]) -> tuple[str, int]:
    file.seek(0)
    digest = hashlib.sha256()
    while chunk := file.read(CHUNK_BYTES):
        digest.update(chunk)
    return digest.hexdigest(), file.seek(0, io.SEEK_END)


def put(path: str, file: IO[bytes]) -> None:
    file.seek(0)
    with storage_call():
        default_storage.save(path, _KeptOpen(file, name=path))


def delete(path: str) -> None:
    with storage_call():
        default_storage.delete(path)


def exists(path: str) -> bool:
    with storage_call():
        return default_storage.exists(path)


def open_stored(path: str) -> IO[bytes]:
    with storage_call():
        try:
            file = default_storage.open(path, "rb")
        except FileNotFoundError:
            raise FileMissingError(path) from None
        file.seek(0)  # An S3 file is fetched on first use: let it fail here, not mid-reply.
        return file


@contextmanager
def local_copy(path: str) -> Iterator[Path]:
    """A file on this machine with the stored content, for as long as the block lasts."""
    with open_stored(path) as stored:
        if isinstance(getattr(stored, "file", None), io.BufferedReader):
            yield Path(stored.name)
            return
        with tempfile.NamedTemporaryFile(suffix="".join(Path(path).suffixes)) as copy:
            with storage_call():
                shutil.copyfileobj(stored, copy, CHUNK_BYTES)
                copy.flush()
            yield Path(copy.name)
