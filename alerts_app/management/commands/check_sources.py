import dataclasses
from typing import Any

import orjson
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from alerts_app.sources import health
from alerts_app.sources.base import Source
from alerts_app.sources.checking import Check, check_all
from alerts_app.sources.registry import live_sources, live_sources_called


class Command(BaseCommand):
    help = "Make one live call to each source and report what parsed. Nothing is stored."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("sources", nargs="*", metavar="SOURCE", help="default: all")
        parser.add_argument("--json", action="store_true", help="one JSON line for each source")

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            sources = live_sources_called(options["sources"]) or live_sources()
        except ValueError as error:
            raise CommandError(error) from None
        failed = []
        for source, check in zip(sources, check_all(sources, timezone.now()), strict=True):
            as_json = orjson.dumps(dataclasses.asdict(check), option=orjson.OPT_UTC_Z).decode()
            self.stdout.write(as_json if options["json"] else _line(source, check))
            if check.result == "failed" and (options["sources"] or health.is_switched_on(source)):
                failed.append(check.source)
        if failed:
            raise CommandError(f"These sources failed: {', '.join(failed)}.")


def _line(source: Source, check: Check) -> str:
    parts = [check.detail]
    if check.result == "ok" or check.rows_unreadable:
        newest = check.newest_alert_at
        parts = [
            f"{check.rows_read} read, {check.rows_unreadable} unreadable in {check.seconds:g} s",
            f"newest {newest:%Y-%m-%d %H:%M} UTC" if newest else "",
            check.detail,
        ]
    if not health.is_switched_on(source):
        parts.append("switched off")
    return f"{check.source:<20} {check.result:<8} {'; '.join(filter(None, parts))}"
