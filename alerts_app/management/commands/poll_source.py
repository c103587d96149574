import json
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from alerts_app.sources.polling import run_poll
from alerts_app.sources.registry import live_sources_called


class Command(BaseCommand):
    help = "Poll sources now, from their saved positions. Prints one JSON line for each."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("sources", nargs="+", metavar="SOURCE")

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            sources = [s for s in live_sources_called(options["sources"]) if s.interval]
        except ValueError as error:
            raise CommandError(error) from None
        if not sources:
            raise CommandError("A stream is read by its consumer, and cannot be polled.")
        problems = []
        for source in sources:
            result = run_poll(source, timezone.now())
            line = {
                "source": source.name,
                "result": result.outcome,
                "detail": result.detail,
                "rows_read": result.tally.read,
                "rows_unreadable": result.tally.unreadable,
            }
            self.stdout.write(json.dumps(line))
            if result.outcome in ("failed", "skipped"):
                problems.append(f"{source.name} was not polled: {result.detail.rstrip('.')}.")
        if problems:
            raise CommandError(" ".join(problems))
