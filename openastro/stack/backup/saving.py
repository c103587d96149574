"""Making a backup, while the server runs or not."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import IO

from django.conf import settings
from django.core.files.storage import default_storage

from observations_app.files import store
from observations_app.files.folder import PARTIAL_PREFIX
from openastro import __version__
from openastro.stack import database
from openastro.stack.backup import archive, dumps

BACKUPS_FOLDER = "backups"
NAME_FORMAT = "openastro-backup-%Y%m%dT%H%M%SZ.tar"


def write_backup(file: IO[bytes], now: datetime, *, with_files: bool) -> archive.Manifest:
    # The database goes first. A file is stored before its row, so each saved row finds its file.
    with tempfile.TemporaryFile(dir=settings.DATA_DIR) as dump:
        manifest = archive.Manifest(
            created_at=now.isoformat(),
            openastro_version=__version__,
            pg_dump_version=dumps.dump(dump),
            migrations=database.applied_migrations(),
            has_files=with_files,
        )
        with archive.writing(file, manifest) as backup:
            backup.add(archive.DATABASE, dump)
            for path in sorted(settings.DATA_DIR.glob("secrets/*")):
                with path.open("rb") as secret:
                    backup.add(archive.SECRETS + path.name, secret)
            for name in _stored_names("") if with_files else ():
                # It may have been deleted since it was listed.
                with suppress(store.FileMissingError), store.open_stored(name) as stored:
                    backup.add(archive.FILES + name, stored)
    return manifest


def listing(folder: str) -> tuple[list[str], list[str]]:
    """The folders and the whole files in one folder of the file storage."""
    with store.storage_call():
        try:
            folders, files = default_storage.listdir(folder)
        except FileNotFoundError:
            return [], []
    return sorted(folders), sorted(name for name in files if not name.startswith(PARTIAL_PREFIX))


def _stored_names(prefix: str) -> Iterator[str]:
    folders, files = listing(prefix)
    yield from (prefix + name for name in files)
    for folder in folders:
        if prefix + folder != BACKUPS_FOLDER:
            yield from _stored_names(f"{prefix}{folder}/")
