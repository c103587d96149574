from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from alerts_app.funnel.cases import POSTED_FEED
from alerts_app.ingesting import Item, as_drill, ingest, rehearse, result_line
from alerts_app.reading import read_file
from alerts_app.sources.files import MAX_UNPACKED_BYTES
from alerts_app.sources.parsed import Unreadable
from alerts_app.sources.registry import sources_called
from openastro.core.api.json import to_json


class Command(BaseCommand):
    help = "Feed saved notices or feed replies through the funnel; print a JSON line per alert."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
        parser.add_argument(
            "--source", metavar="NAME", help="who sent the files; by default their format tells"
        )
        parser.add_argument(
            "--replay",
            action="store_true",
            help="shift all times so that the newest is now, and mark the targets as drills",
        )
        parser.add_argument("--dry-run", action="store_true", help="store nothing, call no site")

    def handle(
        self,
        *args: Any,
        files: list[Path],
        source: str | None,
        replay: bool,
        dry_run: bool,
        **options: Any,
    ) -> None:
        if source and source != POSTED_FEED:
            try:
                sources_called(source)
            except ValueError as error:
                raise CommandError(str(error)) from None
        self.failures: list[str] = []
        items: Iterable[Item] = (item for path in files for item in self._read(path, source))
        if replay:
            items = as_drill(list(items), timezone.now())
        outcomes: Counter[str] = Counter()
        for item, decision in (rehearse if dry_run else ingest)(items, timezone.now()):
            self.stdout.write(to_json(result_line(item, decision)).decode())
            outcomes[decision.outcome] += 1
        if outcomes or not self.failures:
            tally = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
            kept = " Nothing was stored." if dry_run else ""
            self.stderr.write(f"Alerts: {tally or 'none'}.{kept}", style_func=str)
        if self.failures:
            raise CommandError("\n".join(self.failures))

    def _read(self, path: Path, source: str | None) -> Iterator[Item]:
        """A file that cannot be read is a failure, but the others still go through."""
        errors, readable = [], 0
        try:
            with path.open("rb") as file:
                data = file.read(MAX_UNPACKED_BYTES + 1) if not _is_too_large(path) else None
            if data is None or len(data) > MAX_UNPACKED_BYTES:
                raise ValueError(f"The file is larger than {MAX_UNPACKED_BYTES // 2**20} MB.")
            for item in read_file(data, source):
                if isinstance(item, Unreadable):
                    errors.append(item.error)
                else:
                    readable += 1
                yield item
        except OSError as error:
            self.failures.append(f"{path}: {error.strerror}.")
        except ValueError as error:
            self.failures.append(f"{path}: {error}")
        if errors and not readable:
            self.failures.append(f"{path}: It could not be read: {errors[0].rstrip('.')}.")
        elif errors:
            self.stderr.write(
                f"{path}: {len(errors)} rows could not be read; the first: {errors[0]}"
            )


def _is_too_large(path: Path) -> bool:
    return path.stat().st_size > MAX_UNPACKED_BYTES
