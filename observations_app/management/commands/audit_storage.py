from dataclasses import asdict
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from observations_app.files.audit import audit_frames
from observations_app.files.store import StorageDownError
from openastro.core.commands import json_line


class Command(BaseCommand):
    help = "Report missing, altered and orphaned frame files, one JSON line each. Changes nothing."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--quick", action="store_true", help="Compare sizes, not contents.")

    def handle(self, *, quick: bool, **_: Any) -> None:
        count = 0
        try:
            for finding in audit_frames(read_contents=not quick):
                self.stdout.write(json_line(asdict(finding)))
                count += 1
        except StorageDownError as error:
            raise CommandError(str(error)) from None
        if count:
            raise CommandError(f"File storage and the database disagree. Files affected: {count}.")
        self.stderr.write("Every frame's file is there and unchanged, and there are no others.")
