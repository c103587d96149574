from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from observations_app.files.store import StorageDownError
from openastro import datadir
from openastro.stack import database
from openastro.stack.backup.saving import NAME_FORMAT, write_backup


class Command(BaseCommand):
    help = "Save the database, the stored files and the secrets in one file, and print its path."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "path", nargs="?", default=".", help="a new file, or a folder (this one)"
        )
        parser.add_argument("--no-files", action="store_true", help="leave out the stored files")

    def handle(self, *args: Any, path: str | Path, no_files: bool, **options: Any) -> str:
        now = timezone.now()
        if database.is_blank():
            raise CommandError("This database is empty. Is OPENASTRO_DATA_DIR the server's?")
        is_folder = str(path).endswith("/") or Path(path).is_dir()
        path = Path(path, f"{now:{NAME_FORMAT}}" if is_folder else "")
        if path.exists():
            raise CommandError(f"{path} exists already. Choose another name.")
        try:
            datadir.private_dir(path.parent)
            with datadir.writing_whole(path) as file:
                write_backup(file, now, with_files=not no_files)
        except OSError as error:
            raise CommandError(f"Cannot write {path}: {error.strerror}.") from error
        except StorageDownError as error:
            raise CommandError(f"Cannot read the file storage: {error.__cause__}") from error
        return str(path.resolve())
