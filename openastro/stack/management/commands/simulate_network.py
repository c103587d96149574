from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from openastro.stack.demo.launch import MARKER
from openastro.stack.services import is_embedded


class Command(BaseCommand):
    help = "The simulated sites of `openastro demo`, which starts this command itself."
    requires_system_checks = []
    # The demo's server holds them, and sets up the database.
    needs_services = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("url", help="the demo server's address")
        parser.add_argument("--drill-every", type=float, default=0.0, metavar="SECONDS")

    def handle(self, *args: Any, url: str, drill_every: float, **options: Any) -> None:
        folder = settings.DATA_DIR / MARKER
        if not folder.is_dir() or not is_embedded("postgres"):
            raise CommandError("This is not the demo's data. Run `openastro demo` instead.")
        # Only the demo has the client's dependencies installed.
        from openastro.stack.demo.network import simulate
        from openastro_client import ClientError

        try:
            simulate(url, folder, drill_every, self._say)
        except ClientError as error:
            raise CommandError(str(error)) from error

    def _say(self, line: str) -> None:
        self.stdout.write(line)
        self.stdout.flush()
