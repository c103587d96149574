"""Reads a candidate's ephemeris as JPL Scout and the MPC send it."""

import re
from datetime import UTC, datetime
from html import unescape
from typing import Any

from alerts_app.sources import fields
from alerts_app.sources.base import ROW_ERRORS, Row, describe
from openastro.core.http import BadReplyError
from openastro.sky.angles import parse_dec_deg, parse_ra_deg
from openastro.sky.tracks import TrackPoint

TAG = re.compile(r"<[^<>]*>")
MPC_NAME = re.compile(r"<b>\s*(\w+)\s*</b>")
# UT is "hh" at steps of an hour, else "hhmm". Then come RA, Dec, elongation and V.
MPC_LINE = re.compile(
    r"(\d{4}) (\d\d) (\d\d) (\d\d)(\d\d)?[\s*]+(\d\d \d\d [\d.]+) ([+-]\d\d \d\d [\d.]+)"
    r"\s+[\d.]+\s+([\d.]+)"
)


def scout_points(document: Any) -> list[TrackPoint]:
    """Empty if Scout does not know the object, which it says with status 200 too."""
    if isinstance(document, dict) and "error" in document:
        return []
    try:
        by_time = {point.unix_s: point for point in map(_scout_point, document["eph"])}
    except ROW_ERRORS as error:
        raise BadReplyError(f"Scout: its ephemeris cannot be read: {describe(error)}") from None
    return [by_time[time] for time in sorted(by_time)]


def _scout_point(entry: Row) -> TrackPoint:
    median, moment = entry["median"], fields.utc_time(entry["time"])
    ra_deg, dec_deg = fields.required_number(median, "ra"), fields.required_number(median, "dec")
    if moment is None or abs(dec_deg) > 90:
        raise ValueError("a row has no time or an impossible declination")
    return TrackPoint(
        moment.timestamp(),
        ra_deg % 360,
        dec_deg,
        magnitude=fields.magnitude(median.get("vmag")),
        error_arcmin=fields.number(entry.get("sigma-pos")),
    )


def mpc_points(page: str) -> dict[str, list[TrackPoint]]:
    """Each object's geocentric ephemeris, by name; the name is empty if the text gives none."""
    tracks: dict[str, list[TrackPoint]] = {}
    name = ""
    for line in page.splitlines():
        if heading := MPC_NAME.search(line):
            name = heading[1]
        elif row := MPC_LINE.match(unescape(TAG.sub("", line)).strip()):
            year, month, day, hour, minute = (int(part or 0) for part in row.groups()[:5])
            moment = datetime(year, month, day, hour, minute, tzinfo=UTC)
            position = parse_ra_deg(row[6]), parse_dec_deg(row[7])
            point = TrackPoint(moment.timestamp(), *position, magnitude=fields.magnitude(row[8]))
            tracks.setdefault(name, []).append(point)
    return tracks
