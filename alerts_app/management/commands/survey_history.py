import json
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from alerts_app.history.fetching import fetch_history
from alerts_app.history.replies import read_history
from alerts_app.sources.files import FileError
from observations_app.management.lookup import find_target
from observations_app.surveys.curves import survey_curve
from observations_app.surveys.storing import store_history
from openastro.core.http import FetchError


class Command(BaseCommand):
    help = "Add to a target's survey history from saved files or, without any, from the brokers."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("target", metavar="TARGET", help="its name or id")
        parser.add_argument("files", nargs="*", type=Path, metavar="FILE")

    def handle(self, *args: Any, **options: Any) -> None:
        target, rows, error = find_target(options["target"]), [], ""
        for path in options["files"]:
            try:
                rows += read_history(path.read_bytes(), target)
            except FileError as fault:
                raise CommandError(f"{path}: {fault}") from None
        try:
            added, error = (
                (store_history({target.pk: rows}), "")
                if options["files"]
                else fetch_history(target)
            )
        except FetchError as fault:
            raise CommandError(str(fault)) from None
        line = {"target": target.name, "added": added, "shown": len(survey_curve(target))}
        self.stdout.write(json.dumps(line))
        if error:
            raise CommandError(error)
