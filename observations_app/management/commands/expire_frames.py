from dataclasses import asdict
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from observations_app.files.expiry import expire_frames
from observations_app.files.store import StorageDownError
from openastro.core.commands import json_line


class Command(BaseCommand):
    help = "Remove the files of frames past their age limit, one JSON line each. Results stay."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="List them; remove nothing.")
        parser.add_argument(
            "--from-before-upgrade",
            action="store_true",
            help="Also failed frames that were stored before files could expire.",
        )

    def handle(self, *, dry_run: bool, from_before_upgrade: bool, **_: Any) -> None:
        now, sizes = timezone.now(), []
        try:
            for one in expire_frames(now, from_before_upgrade=from_before_upgrade, dry_run=dry_run):
                self.stdout.write(json_line(asdict(one)))
                sizes.append(one.size_bytes)
        except StorageDownError as error:
            raise CommandError(str(error)) from None
        verb = "Would remove" if dry_run else "Removed"
        self.stderr.write(f"{verb} {len(sizes)} files, {sum(sizes) / 2**20:,.1f} MB.")
