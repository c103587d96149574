import json
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.catalogs.stars import Catalog
from observations_app.pipeline.errors import CatalogFileError, FrameError
from observations_app.pipeline.results import Request
from openastro.core.arguments import allow_negative_values, place
from openastro.core.tables.numbers import parse_number
from openastro.sky.angles import AngleError, parse_dec_deg, parse_ra_deg

MOTION_ARCSEC_PER_HOUR = (-360_000.0, 360_000.0)
UTC_OFFSET_HOURS = (-12.0, 14.0)


class Command(BaseCommand):
    help = "Measure a target on frames, with no server or database: one JSON line per frame."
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
        parser.add_argument(
            "--calibration",
            type=Path,
            action="append",
            metavar="PATH",
            help="bias, dark and flat frames: a file or a folder; may be repeated",
        )
        parser.add_argument(
            "--stack", type=_count, default=1, metavar="N", help="one line for each N frames"
        )
        parser.add_argument(
            "--reference",
            action="append",
            default=[],
            metavar="PATH",
            help="frames of the field without the transient, to subtract; may be repeated",
        )
        parser.add_argument(
            "--motion",
            type=_motion,
            metavar="EAST,NORTH",
            help="in arcseconds an hour; --ra and --dec are then for the earliest frame",
        )
        parser.add_argument(
            "--utc-offset",
            type=_utc_offset,
            metavar="HOURS",
            help="how far the camera's clock is ahead of UTC",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        # Imported here, so that --help need not wait for scipy and photutils.
        from observations_app.pipeline.batch import Options, measure_files
        from observations_app.pipeline.calibration.library import Library

        request = Request(
            options["ra"], options["dec"], options["site"], motion_arcsec_per_hour=options["motion"]
        )
        catalog = _catalog(options["catalog"])
        try:
            library = Library.from_files(options["calibration"]) if options["calibration"] else None
            for sentence in library.left_out if library else ():
                self.stderr.write(sentence)
            steps = Options(options["stack"], options["reference"], library, options["utc_offset"])
            solver = settings.OPENASTRO_SOLVE_FIELD
            reports = list(measure_files(options["frames"], request, catalog, solver, steps))
        except FrameError as error:
            raise CommandError(str(error)) from None
        unread = []
        for report in reports:
            self.stdout.write(json.dumps(report.to_json(), allow_nan=False))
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


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not a whole number of frames, such as 10.")
    return int(text)


def _motion(text: str) -> tuple[float, float]:
    parts = text.split(";" if ";" in text else ",")
    if len(parts) != 2:
        raise ArgumentTypeError(f"{text!r} is not EAST,NORTH, such as -32.5,8.")
    east, north = (_number(part, MOTION_ARCSEC_PER_HOUR) for part in parts)
    return east, north


def _utc_offset(text: str) -> float:
    return _number(text, UTC_OFFSET_HOURS)


def _number(text: str, bounds: tuple[float, float]) -> float:
    try:
        return parse_number(text.strip(), bounds=bounds)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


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
