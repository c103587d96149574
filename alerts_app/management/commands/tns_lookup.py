from typing import Any

import orjson
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from alerts_app.sources.tns.lookup import look_up
from openastro.core.http import FetchError

SHOWN = ("name", "ra_deg", "dec_deg", "alert_type", "classification", "magnitude", "detection_time")


class Command(BaseCommand):
    help = "Fetch one object from the TNS API and send it through the funnel."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", nargs="+", help="such as SN 2020oi or 2026abc")

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            alert, decision = look_up(" ".join(options["name"]), timezone.now())
        except (ValueError, FetchError) as error:
            raise CommandError(error) from None
        line = {name: getattr(alert, name) for name in SHOWN}
        line |= {name: getattr(decision, name) for name in ("outcome", "reason", "target_id")}
        self.stdout.write(orjson.dumps(line, option=orjson.OPT_UTC_Z).decode())
