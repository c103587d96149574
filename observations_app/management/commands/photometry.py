import json
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.catalogs.stars import Catalog
from observations_app.pipeline.errors import CatalogFileError
from observations_app.pipeline.results import Request
from openastro.core.arguments import allow_negative_values, place
from openastro.sky.angles import AngleError, parse_dec_deg, parse_ra_deg


class Command(BaseCommand):
    help = "Measure a target on FITS frames, with no server or database: one JSON line per frame."
    needs_services = False
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        allow_negative_values(parser)
        parser.add_argument("frames", nargs="+", metavar="FRAME", help="several form one series")
        parser.add_argument("--ra", type=_angle(parse_ra_deg), required=True, metavar="DEG")
        parser.add_argument("--dec", type=_angle(parse_dec_deg), required=True, metavar="DEG")
        parser.add_argument(
            "--catalog",
            type=Path,
            action="append",
            metavar="FILE",
            help="a table of reference stars, in place of Gaia; may be repeated",
        )
        parser.add_argument(
            "--site", type=place, metavar="LAT,LON[,M]", help="east positive; else the header's"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        # Imported here, so that --help need not wait for scipy and photutils.
        from observations_app.pipeline.batch import measure_files

        request = Request(options["ra"], options["dec"], options["site"])
        catalog = _catalog(options["catalog"])
        unread = []
        for report in measure_files(
            options["frames"], request, catalog, settings.OPENASTRO_SOLVE_FIELD
        ):
            self.stdout.write(json.dumps(report.to_json(), allow_nan=False))
            self.stdout.flush()
            if not report.was_examined:
                unread.append(f"{report.file}: {report.reason}")
            elif report.reason:
                self.stderr.write(f"{report.file}: {report.reason}")
        if unread:
            more = f" {len(unread) - 1} more could not be examined." if unread[1:] else ""
            raise CommandError(unread[0] + more)


def _angle(parse: Callable[[str], float]) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            return parse(text)
        except AngleError as error:
            raise ArgumentTypeError(str(error)) from None

    return convert


def _catalog(paths: list[Path] | None) -> Catalog:
    if not paths:
        # Imported here, so that a run on local files need not load the HTTP client.
        from observations_app.pipeline.catalogs.configured import catalog_from_settings

        return catalog_from_settings()
    catalog = LocalCatalog(paths)
    try:
        catalog.tables()
    except CatalogFileError as error:
        raise CommandError(str(error)) from None
    return catalog
