"""Occult 4's Besselian elements, as XML or in OccultWatcher Cloud's JSON."""

import io
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from alerts_app.sources.occultations import values
from alerts_app.sources.occultations.values import NotForEarthError, Payload, PredictionError
from openastro.sky.occultation import Occultation
from openastro.sky.shadow import EARTH_RADIUS_KM, KM_PER_ARCSEC_AT_1_AU, Shadow

HOUR_S = 3600.0
COEFFICIENT = (-1000.0, 1000.0)
ANGLE_DEG = (-360.0, 360.0)
LATITUDE_DEG = (-90.0, 90.0)

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")


class _Fields:
    """One tag's comma-separated list. Its tail varies with Occult's version."""

    def __init__(self, payload: Payload, tag: str, *, least: int = 0) -> None:
        self._tag = tag
        self._items = [item.strip() for item in str(payload.get(tag) or "").split(",")]
        if len(self._items) < least:
            raise PredictionError(f"<{tag}> needs at least {least} comma-separated values.")

    def text(self, index: int) -> str:
        return "".join(self._items[index : index + 1])

    def number(self, index: int, bounds: tuple[float, float]) -> float:
        return values.number(self.text(index), self._what(index), bounds)

    def optional(self, index: int, bounds: tuple[float, float]) -> float | None:
        return values.optional_number(self.text(index), self._what(index), bounds)

    def magnitude(self, index: int) -> float | None:
        return values.magnitude(self.text(index), self._what(index))

    def _what(self, index: int) -> str:
        return f"Value {index + 1} of <{self._tag}>"


def xml_events(text: str) -> Iterator[Payload]:
    # The text is decoded already, so an encoding that it declares no longer applies.
    stream = io.StringIO(_DECLARATION.sub("", text, count=1).lstrip())
    try:
        for _, element in iterparse(stream):
            if _local_name(element.tag) == "Event":
                yield {_local_name(tag.tag): (tag.text or "").strip() for tag in element}
                element.clear()
    except ParseError as error:
        raise PredictionError(f"The XML is broken: {error}.") from None
    except DefusedXmlException:
        raise PredictionError("XML that declares entities is not accepted.") from None


def json_events(document: object) -> Iterator[Payload]:
    """Find the events, whether the document holds one, a list, or replies that wrap them."""
    pending = [document]
    while pending:
        item = pending.pop()
        if isinstance(item, dict) and "Elements" in item:
            # The OWC tag links to a private page of the user who downloaded the file.
            yield {tag: text for tag, text in item.items() if tag != "OWC"}
        elif isinstance(item, dict):
            pending += reversed(item.values())
        elif isinstance(item, list):
            pending += reversed(item)


def read(payload: Payload) -> Occultation:
    elements = _Fields(payload, "Elements", least=10)
    star, body = _Fields(payload, "Star", least=3), _Fields(payload, "Object", least=4)
    errors = _Fields(payload, "Errors")
    shadow = _shadow(elements, _Fields(payload, "Earth", least=2), star)
    diameter_km = body.optional(3, values.DIAMETER_KM) or None
    visual = star.magnitude(4)
    return Occultation(
        body=values.body_name(body.text(0), body.text(1)),
        star=values.label(star.text(0)),
        ra_deg=15.0 * star.number(1, (0.0, 24.0)) % 360.0,
        dec_deg=star.number(2, LATITUDE_DEG),
        shadow=shadow,
        magnitude=star.magnitude(5) if visual is None else visual,
        magnitude_band="R" if visual is None else "V",
        magnitude_drop=star.magnitude(11),
        diameter_km=diameter_km,
        sigma_km=_cross_track_sigma_km(errors, diameter_km),
        sigma_s=_timing_sigma_s(errors, shadow, body.optional(4, (0.0, values.DISTANCE_AU[1]))),
        stated_duration_s=elements.optional(1, (0.0, 1e6)),
    )


def _shadow(elements: _Fields, earth: _Fields, star: _Fields) -> Shadow:
    if earth.text(4).lower() == "true":
        raise NotForEarthError("The event was computed for JWST, not for the Earth.")

    def polynomial_km(first: int) -> tuple[float, ...]:
        per_hour = [elements.number(index, COEFFICIENT) for index in (first, first + 2)]
        per_hour += [elements.optional(i, COEFFICIENT) or 0.0 for i in (first + 4, first + 6)]
        return tuple(EARTH_RADIUS_KM * term / HOUR_S**power for power, term in enumerate(per_hour))

    apparent_dec_deg = star.optional(10, LATITUDE_DEG)
    shadow = Shadow(
        t0=_t0(elements),
        substellar_lon_deg=earth.number(0, ANGLE_DEG),
        substellar_lat_deg=apparent_dec_deg or earth.number(1, LATITUDE_DEG),
        x_km=polynomial_km(6),
        y_km=polynomial_km(7),
    )
    values.check_speed(shadow.speed_km_s)
    return shadow


def _t0(elements: _Fields) -> datetime:
    year = elements.number(2, values.YEAR)
    month, day = elements.number(3, (1, 12)), elements.number(4, (1, 31))
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=UTC)
    except ValueError:
        raise PredictionError(f"{year:g}-{month:g}-{day:g} is not a date.") from None
    return midnight + timedelta(hours=elements.number(5, (-24.0, 48.0)))


def _cross_track_sigma_km(errors: _Fields, diameter_km: float | None) -> float | None:
    """Occult gives the width of the path together with its error, in path widths."""
    widths = errors.optional(0, values.SIGMA)
    if widths is None or widths < 1 or diameter_km is None:
        return None
    return (widths - 1) * diameter_km


def _timing_sigma_s(errors: _Fields, shadow: Shadow, distance_au: float | None) -> float | None:
    """Project the error ellipse on the direction of motion."""
    major, minor = errors.optional(1, values.SIGMA), errors.optional(2, values.SIGMA)
    angle_deg = errors.optional(3, ANGLE_DEG)
    if major is None or minor is None or angle_deg is None or not distance_au:
        return None
    turn = math.atan2(shadow.x_km[1], shadow.y_km[1]) - math.radians(angle_deg)
    along_arcsec = math.hypot(major * math.cos(turn), minor * math.sin(turn))
    return along_arcsec * KM_PER_ARCSEC_AT_1_AU * distance_au / shadow.speed_km_s


def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2]
