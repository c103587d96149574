from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from observations_app.api.filters import MeasurementFilter, PointFilter
from observations_app.exports.ades import export_astrometry
from observations_app.exports.curve import ExportError
from observations_app.exports.light_curve import FORMATS, export_light_curve
from observations_app.management.lookup import find_site, find_target
from observations_app.models.light_curve import LightCurvePoint


class Command(BaseCommand):
    help = "Write a target's light curve, or with --format ades its measured positions."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("target", help="Id or name.")
        parser.add_argument("--format", choices=[*FORMATS, "ades"], default="csv")
        parser.add_argument("--site", help="Only this site's data: id or name.")
        parser.add_argument("--filter", help="Only this band of the light curve.")
        parser.add_argument("--after", help="An ISO 8601 date or time, UTC.")
        parser.add_argument("--before", help="An ISO 8601 date or time, UTC.")
        parser.add_argument("--output", type=Path, help="A file, in place of standard output.")

    def handle(self, *, output: Path | None, **options: Any) -> None:
        try:
            content = self._export(options)
            if output:
                output.write_bytes(content)
            else:
                self.stdout.write(content.decode(), ending="")
        except (ExportError, OSError, UnicodeEncodeError) as error:
            raise CommandError(str(error)) from None

    def _export(self, options: dict[str, Any]) -> bytes:
        target = find_target(options["target"])
        query = {name: options[name] for name in ("filter", "after", "before")}
        query["site_id"] = find_site(options["site"]).pk if options["site"] else None
        if options["format"] == "ades":
            chosen = MeasurementFilter(query, target.observations.usable())
            return export_astrometry(target, _rows(chosen))
        chosen = PointFilter(query, LightCurvePoint.objects.shown().filter(target=target))
        # A whole curve is for passing on, so only one site's own has its exact airmass.
        exact = bool(options["site"])
        return export_light_curve(target, _rows(chosen), options["format"], lambda _: exact)


def _rows(chosen: MeasurementFilter) -> Any:
    for name, causes in chosen.errors.items():
        raise CommandError(f"--{name}: {causes[0]}")
    return chosen.qs
