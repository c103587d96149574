"""Predictions given as a geocentric closest approach: LIneA's rows and SORA's tables."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

from alerts_app.sources.occultations import values
from alerts_app.sources.occultations.values import Payload, PredictionError
from openastro.sky.angles import AngleError, parse_dec_deg, parse_ra_deg
from openastro.sky.occultation import Occultation
from openastro.sky.shadow import Shadow, shadow_from_closest_approach

SORA_HEADING = re.compile(r"^\s*d\s+m\s+year\s+h:m:s", re.MULTILINE | re.IGNORECASE)
SORA_REFERENCE_SPEED_KM_S = 20.0

_SORA_BODY = re.compile(r"Reference ephemeris:[ \t]*([^/\n]*)")
# One more than is read, which shows that the row was not cut off inside its magnitude.
_SORA_COLUMNS = 24


def sora_events(text: str) -> Iterator[Payload]:
    heading = SORA_HEADING.search(text)
    if heading is None:
        return
    named = _SORA_BODY.search(text)
    body = values.label(named[1]) if named else ""
    for line in text[heading.end() :].splitlines()[1:]:
        if line.strip()[:1].isdigit():
            yield {"body": body, "sora_row": " ".join(line.split())}


def read_sora(payload: Payload) -> Occultation:
    cells = str(payload["sora_row"]).replace(",", ".").split()
    if len(cells) < _SORA_COLUMNS:
        raise PredictionError(f"The row has {len(cells)} of the {_SORA_COLUMNS} values needed.")
    try:
        ra_deg, dec_deg = parse_ra_deg(" ".join(cells[6:9])), parse_dec_deg(" ".join(cells[9:12]))
    except AngleError as error:
        raise PredictionError(str(error)) from None
    shadow = _shadow(_sora_time(cells), ra_deg, dec_deg, cells[18:22])
    # The table gives the magnitude that a shadow at the reference speed would need.
    scaled = values.magnitude(cells[22], "G*")
    correction = 2.5 * math.log10(shadow.speed_km_s / SORA_REFERENCE_SPEED_KM_S)
    body = values.label(payload.get("body"))
    return Occultation(
        body=values.body_name("", body.title() if body.isalpha() else body),
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        shadow=shadow,
        magnitude=None if scaled is None else round(scaled - correction, 2),
        magnitude_band="G",
    )


def read_linea(row: Payload) -> Occultation:
    def optional(key: str, bounds: tuple[float, float] = values.SIGMA) -> float | None:
        return values.optional_number(row.get(key), key, bounds)

    ra_deg = values.number(row.get("ra_star_deg"), "ra_star_deg", (0.0, 360.0)) % 360.0
    dec_deg = values.number(row.get("dec_star_deg"), "dec_star_deg", (-90.0, 90.0))
    approach = [row.get(key) for key in ("closest_approach", "position_angle", "velocity", "delta")]
    gaia_id = values.label(row.get("gaia_source_id"))
    return Occultation(
        body=values.body_name(row.get("number"), row.get("name")),
        star=f"Gaia DR3 {gaia_id}" if gaia_id else "",
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        shadow=_shadow(_linea_time(row.get("date_time")), ra_deg, dec_deg, approach),
        magnitude=values.magnitude(row.get("g_star"), "g_star"),
        magnitude_band="G",
        magnitude_drop=values.magnitude(row.get("magnitude_drop"), "magnitude_drop"),
        diameter_km=optional("diameter", values.DIAMETER_KM) or None,
        sigma_km=optional("closest_approach_uncertainty_km"),
        sigma_s=optional("instant_uncertainty"),
        stated_duration_s=optional("event_duration"),
    )


def _shadow(t0: datetime, ra_deg: float, dec_deg: float, approach: Sequence[object]) -> Shadow:
    separation, angle, velocity, distance = approach
    velocity_km_s = values.number(velocity, "The velocity", (-math.inf, math.inf))
    values.check_speed(velocity_km_s)
    return shadow_from_closest_approach(
        t0,
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        separation_arcsec=values.number(separation, "The closest approach", (0.0, 3600.0)),
        position_angle_deg=values.number(angle, "The position angle", (-360.0, 360.0)),
        velocity_km_s=velocity_km_s,
        distance_au=values.number(distance, "The distance in au", values.DISTANCE_AU),
    )


def _sora_time(cells: Sequence[str]) -> datetime:
    values.number(cells[2], "The year", values.YEAR)
    seconds = values.number(cells[5], "The second", (0.0, 61.0))
    try:
        day, month, year, hour, minute = map(int, cells[:5])
        return datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        raise PredictionError(f"{' '.join(cells[:6])!r} is not a date and time.") from None


def _linea_time(text: object) -> datetime:
    try:
        moment = datetime.fromisoformat(str(text))
    except ValueError:
        raise PredictionError(f"date_time is {values.label(text)!r}, not an ISO time.") from None
    values.number(moment.year, "The year", values.YEAR)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
