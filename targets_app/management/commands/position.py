from argparse import ArgumentParser, ArgumentTypeError
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from openastro.core.arguments import allow_negative_values, place
from openastro.core.commands import json_line, read_input
from openastro.core.tables import CellError, TableError
from openastro.core.tables.moments import parse_moment
from openastro.sky import perturbed
from openastro.sky.local import LocalSky
from openastro.sky.orbits import OrbitError
from openastro.sky.timescales import Place, jd_utc
from targets_app.orbits.reading import read_orbits


class Command(BaseCommand):
    help = "Print where asteroids and comets are, with no server or database: a JSON line each."
    needs_services = False
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        allow_negative_values(parser)
        parser.add_argument("file", type=Path, help="MPCORB or CometEls lines, or a table")
        parser.add_argument(
            "--at",
            type=_moment,
            action="append",
            required=True,
            metavar="TIME",
            help="in UTC, such as 2026-12-21T22:00 or now; may be repeated",
        )
        parser.add_argument(
            "--site",
            type=place,
            metavar="LAT,LON[,M]",
            help="east positive; else the Earth's centre",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            read = read_orbits(read_input(options["file"]))
        except TableError as error:
            raise CommandError(f"{options['file']}: {error}") from None
        for elements in read.bodies:
            path = perturbed.Path(elements)
            for when in options["at"]:
                line = {"name": elements.name, "time": when}
                try:
                    self.stdout.write(json_line(line | _describe(path, when, options["site"])))
                except OrbitError as error:
                    unknown = dict.fromkeys(("ra_deg", "dec_deg", "magnitude"))
                    self.stdout.write(json_line(line | unknown | {"reason": str(error)}))
        for problem in read.problems:
            self.stderr.write(problem)
        if read.problems:
            total = len(read.problems) + len(read.bodies)
            raise CommandError(f"{len(read.problems)} of {total} orbits could not be read.")


def _describe(path: perturbed.Path, when: datetime, site: Place | None) -> dict[str, Any]:
    seen = path.sighting(when.timestamp(), site)
    view = path.view(np.array([when.timestamp()]), site)
    line = {
        "ra_deg": round(seen.ra_deg, 7),
        "dec_deg": round(seen.dec_deg, 7),
        "magnitude": seen.magnitude and round(seen.magnitude, 2),
        "ra_rate_arcsec_per_min": round(seen.east_rate, 4),
        "dec_rate_arcsec_per_min": round(seen.north_rate, 4),
        "rate_arcsec_per_min": round(seen.rate, 4),
        "position_angle_deg": round(seen.position_angle_deg, 2),
        "uncertainty_arcmin": seen.error_arcmin and round(seen.error_arcmin, 3),
        "distance_au": round(float(view.distance_au[0]), 9),
        "sun_distance_au": round(float(view.sun_distance_au[0]), 7),
        "phase_deg": round(float(view.phase_deg[0]), 2),
        "elongation_deg": round(float(view.elongation_deg[0]), 2),
        "days_from_epoch": round(jd_utc(when) - path.elements.epoch_jd, 1),
    }
    if site:
        sky = LocalSky(site[0], site[1], when)
        line["altitude_deg"] = round(float(sky.altitude_deg(view.directions)[0]), 2)
        line["azimuth_deg"] = round(float(sky.azimuth_deg(view.directions)[0]), 2)
    return line


def _moment(text: str) -> datetime:
    try:
        return timezone.now() if text.lower() == "now" else parse_moment(text)
    except CellError as error:
        raise ArgumentTypeError(str(error)) from None
