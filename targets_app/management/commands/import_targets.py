from collections import Counter
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from openastro.core.commands import json_line, read_input
from openastro.core.tables import TableError
from targets_app.importing import Action, TargetList, apply_targets, read_targets


class Command(BaseCommand):
    help = "Create or update targets from a CSV, TSV or xlsx list with a name, RA and Dec."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--dry-run", action="store_true", help="Show the rows; store nothing.")
        parser.add_argument("--encoding", help="Of a text file, if the guess is wrong.")

    def handle(self, *, file: Path, dry_run: bool, encoding: str | None, **_: Any) -> None:
        try:
            targets = read_targets(read_input(file), encoding)
            if not (dry_run or targets.refused):
                apply_targets(targets)
        except TableError as error:
            raise CommandError(str(error)) from None
        for note in targets.notes:
            self.stderr.write(note)
        if dry_run or not targets.refused:
            self._print_rows(targets, dry_run)
        for row in targets.refused:
            self.stderr.write(f"Row {row.line}: {row.reason}")
        if targets.refused:
            count = len(targets.refused)
            raise CommandError(f"Nothing was imported: {count} of the rows cannot be used.")
        if not dry_run:
            done = Counter(row.action for row in targets.rows)
            self.stderr.write(
                f"Created {done[Action.CREATE]}, updated {done[Action.UPDATE]}, "
                f"unchanged {done[Action.UNCHANGED]}."
            )

    def _print_rows(self, targets: TargetList, dry_run: bool) -> None:
        for row in targets.rows:
            if row.target:
                stored = {} if dry_run else {"target_id": row.target.pk}
                self.stdout.write(json_line(row.values | {"action": row.action} | stored))
