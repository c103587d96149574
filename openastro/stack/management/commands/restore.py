from argparse import ArgumentParser
from pathlib import Path
from typing import IO, Any

from django.core.management.base import BaseCommand, CommandError

from observations_app.files import store
from openastro.stack.backup import archive, daily
from openastro.stack.backup.restoring import restore_backup

LATEST = "latest"


class Command(BaseCommand):
    help = "Load a backup into an empty data folder or database. Stop the server first."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "file", type=Path, help=f'a backup, or "{LATEST}" for the newest in file storage'
        )
        parser.add_argument("--replace", action="store_true", help="discard the present database")

    def handle(self, *args: Any, file: Path, replace: bool, **options: Any) -> str:
        try:
            with _open(file) as content:
                manifest = restore_backup(content, replace=replace)
        except OSError as error:
            raise CommandError(f"Cannot restore {file}: {error.strerror or error}.") from error
        except store.StorageDownError as error:
            raise CommandError(f"The file storage failed: {error.__cause__}") from error
        if not manifest.has_files:
            self.stderr.write("This backup has no files: the storage must hold them already.")
        files = len(manifest.names_under(archive.FILES))
        return f"Restored the backup of {manifest.created_at}. Files restored: {files}."


def _open(file: Path) -> IO[bytes]:
    if file.exists() or str(file) != LATEST:
        return file.open("rb")
    if not (times := daily.stored_times()):
        raise CommandError("The file storage holds no backup.")
    return store.open_stored(daily.stored_path(max(times)))
