from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from observations_app.imports.hints import column_names
from observations_app.imports.photometry import RowOutcome, import_photometry
from observations_app.imports.records import Hints, TimeStamp
from observations_app.management.lookup import find_site, find_target
from openastro.core.commands import json_line, read_input
from openastro.core.tables import TableError
from openastro.core.tables.cells import clean


class Command(BaseCommand):
    help = "Import a file of photometry. Prints one JSON line for each row."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--site", required=True, help="Id or name of the site to credit.")
        parser.add_argument("--target", help="Id or name, if the file's own is missing or unknown.")
        parser.add_argument("--dry-run", action="store_true", help="Show the rows; store nothing.")
        parser.add_argument("--encoding", help="Of a text file, if the guess is wrong.")
        parser.add_argument("--filter", default="", help="The band of rows that state none.")
        parser.add_argument("--exposure-sec", type=float, help="For rows that state none.")
        parser.add_argument(
            "--time-stamp", choices=get_args(TimeStamp), help="Which moment the file gives."
        )
        parser.add_argument("--columns", default="", help="In order, such as jd,flux,flux_err.")

    def handle(self, *, file: Path, site: str, target: str | None, **options: Any) -> None:
        try:
            report = import_photometry(
                find_site(site),
                read_input(file),
                timezone.now(),
                find_target(target) if target else None,
                dry_run=options["dry_run"],
                encoding=options["encoding"],
                file_name=file.name,
                hints=Hints(
                    clean(options["filter"]),
                    options["exposure_sec"],
                    options["time_stamp"],
                    column_names([options["columns"]]),
                ),
            )
        except TableError as error:
            raise CommandError(str(error)) from None
        for note in report.notes:
            self.stderr.write(note)
        for row in report.rows:
            self.stdout.write(json_line(asdict(row)))
            if row.outcome == RowOutcome.REFUSED:
                self.stderr.write(f"Row {row.line}: {row.reason}")
        verb = "Would import" if report.dry_run else "Imported"
        summary = f"{verb} {report.imported}; {report.duplicates} known, {report.refused} refused."
        if report.refused:
            raise CommandError(summary)
        self.stderr.write(summary)
