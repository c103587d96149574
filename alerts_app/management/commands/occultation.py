"""What one place sees of each occultation in a file of predictions."""

import dataclasses
import json
import math
from argparse import ArgumentParser, ArgumentTypeError
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from alerts_app.sources.occultations.files import MAX_BYTES, read_event, split_events
from alerts_app.sources.occultations.values import NotForEarthError, Payload, PredictionError
from openastro.core.arguments import allow_negative_values, place
from openastro.sky.occultation import Occultation
from openastro.sky.timescales import Place


class Command(BaseCommand):
    help = "Print one JSON line per predicted occultation, as seen from one place."
    needs_services = False
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        allow_negative_values(parser)
        parser.add_argument(
            "file", type=Path, help="Occult XML or a zip of it, OccultWatcher JSON, or a SORA table"
        )
        parser.add_argument(
            "--site",
            required=True,
            type=place,
            metavar="LAT,LON[,M]",
            help="degrees north, degrees east, and metres of height",
        )
        parser.add_argument("--diameter-km", type=_length_km, help="in place of the file's")
        parser.add_argument("--sigma-km", type=_length_km, help="the path's 1σ cross-track error")

    def handle(self, *args: Any, **options: Any) -> None:
        path: Path = options["file"]
        given = {
            key: options[key] for key in ("diameter_km", "sigma_km") if options[key] is not None
        }
        try:
            with path.open("rb") as file:
                payloads = split_events(file.read(MAX_BYTES + 1), self.stderr.write)
            is_read = [
                self._print(number, payload, options["site"], given)
                for number, payload in enumerate(payloads, start=1)
            ]
        except OSError as error:
            raise CommandError(f"{path} cannot be read: {error.strerror}.") from None
        except PredictionError as error:
            raise CommandError(f"{path}: {error}") from None
        if not all(is_read):
            raise CommandError(f"{is_read.count(False)} of {len(is_read)} events were unreadable.")

    def _print(self, number: int, payload: Payload, site: Place, given: dict[str, Any]) -> bool:
        try:
            event = dataclasses.replace(read_event(payload), **given)
        except PredictionError as error:
            self.stderr.write(f"Event {number}: {error}")
            return isinstance(error, NotForEarthError)
        self.stdout.write(json.dumps(_describe(event, site)))
        return True


def _describe(event: Occultation, site: Place) -> dict[str, Any]:
    seen = event.seen_from(site)
    return {
        "object": event.body,
        "star": event.star or None,
        "ra_deg": round(event.ra_deg, 6),
        "dec_deg": round(event.dec_deg, 6),
        "magnitude": event.magnitude,
        "t0": _to_the_millisecond(event.shadow.t0),
        "mid_time": _to_the_millisecond(seen.mid_time),
        "offset_km": round(seen.offset_km, 3),
        "altitude_deg": round(seen.altitude_deg, 3),
        "azimuth_deg": round(seen.azimuth_deg, 3),
        "sun_altitude_deg": round(seen.sun_altitude_deg, 2),
        "shadow_speed_km_s": round(seen.speed_km_s, 4),
        "diameter_km": event.diameter_km,
        "sigma_km": _rounded(event.sigma_km, 3),
        "duration_s": _rounded(seen.duration_s, 3),
        "chance": _rounded(seen.chance, 6),
    }


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def _to_the_millisecond(moment: datetime) -> str:
    nearest = moment + timedelta(microseconds=500)
    return nearest.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _length_km(text: str) -> float:
    try:
        length_km = float(text.replace(",", "."))
    except ValueError:
        length_km = math.nan
    if not 0 <= length_km < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a length in km, such as 250 or 3.5.")
    return length_km
