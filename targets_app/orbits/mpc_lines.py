"""Reads the Minor Planet Center's one-line formats: MPCORB for asteroids, CometEls for comets.

Fields are found by their order and not by their columns, which pasting often shifts.
"""

import re
import string
from datetime import date

from openastro.sky.orbits import Elements, OrbitError, daily_motion_deg, perihelion_of

JD_OF_ORDINAL_ZERO = 1_721_424.5
DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase
ORDER_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
FIRST_TILDE_NUMBER = 620_000
FIRST_UNDERSCORE_ORDER = 15_500
MOTION_TOLERANCE = 1e-5

_NUMBER = r"-?\d*\.\d+"
_ASTEROID = re.compile(
    rf"(?P<packed>[\w~]{{5,7}})(?: (?P<h>{_NUMBER})(?: (?P<g>{_NUMBER}))?)? "
    rf"(?P<epoch>[I-L]\d\d[1-9A-C][1-9A-V])(?P<values>(?: {_NUMBER}){{7}})(?: (?P<rest>.*))?",
    re.ASCII,
)
_COMET = re.compile(
    rf"\d{{0,4}}[CPDXIA] ?\w{{0,7}} (?P<year>\d{{4}}) (?P<month>\d\d) (?P<day>{_NUMBER})"
    rf"(?P<values>(?: {_NUMBER}){{5}})(?: (?P<epoch>\d{{8}}))?"
    rf"(?: (?P<h>{_NUMBER}) (?P<g>{_NUMBER}))? (?P<name>(?:\d+[PDI]|[CPDXA]/).*?)"
    r"(?: (?:MPC|MPEC|NK|CCO|JPL|unp|\d+, ?\d).*)?",
    re.ASCII,
)
_STARTS_LIKE_ONE = re.compile(
    rf"[\w~]{{5,7}}(?: {_NUMBER}){{0,2}} [I-L]\d\d\w\w |\d{{0,4}}[CPDXIA] ?\w{{0,7}} \d{{4}} \d\d "
)
_NAMED = re.compile(r"(\(\d+\) .+?)(?: \d{8})?$")


def is_line(line: str) -> bool:
    return bool(_STARTS_LIKE_ONE.match(" ".join(line.split())))


def read_line(line: str) -> Elements:
    text = " ".join(line.split())
    try:
        if found := _ASTEROID.fullmatch(text):
            return _asteroid(found)
        if found := _COMET.fullmatch(text):
            # In a line that kept its columns, the name ends at a wide gap.
            return _comet(found, re.split(r"\s{2,}", line[line.find(found["name"][:6]) :])[0])
    except OrbitError:
        raise
    except (ValueError, ZeroDivisionError):
        raise OrbitError("a date or a value in it is impossible") from None
    raise OrbitError("it is not a whole MPCORB or CometEls line")


def unpacked(packed: str) -> str:
    """`00433` is (433), and `K24B01X` is 2024 BX1."""
    if re.fullmatch(r"[0-9A-Za-z]\d{4}", packed):
        return f"({_base_62(packed[0]) * 10_000 + int(packed[1:])})"
    if re.fullmatch(r"~[0-9A-Za-z]{4}", packed):
        return f"({FIRST_TILDE_NUMBER + _base_62(packed[1:])})"
    if re.fullmatch(r"[I-L]\d\d[A-Y][0-9A-Za-z]\d[A-Z]", packed):
        cycle = _base_62(packed[4]) * 10 + int(packed[5])
        return f"{_base_62(packed[0])}{packed[1:3]} {packed[3]}{packed[6]}{cycle or ''}"
    if re.fullmatch(r"_[0-9A-Za-z][A-Y][0-9A-Za-z]{4}", packed):
        cycle, letter = divmod(FIRST_UNDERSCORE_ORDER + _base_62(packed[3:]), len(ORDER_LETTERS))
        return f"{2000 + _base_62(packed[1])} {packed[2]}{ORDER_LETTERS[letter]}{cycle}"
    if re.fullmatch(r"(PL|T[123])S\d{4}", packed):
        return f"{packed[3:]} {packed[0]}-{packed[1]}"
    return packed


def _base_62(text: str) -> int:
    return sum(DIGITS.index(digit) * 62**place for place, digit in enumerate(reversed(text)))


def _jd(year: int, month: int, day: float) -> float:
    return date(year, month, int(day)).toordinal() + day % 1 + JD_OF_ORDINAL_ZERO


def _compact_jd(digits: str) -> float:
    return _jd(int(digits[:4]), int(digits[4:6]), int(digits[6:]))


def _asteroid(found: re.Match[str]) -> Elements:
    anomaly, argument, node, inclination, e, motion, axis = map(float, found["values"].split())
    if abs(daily_motion_deg(axis) - motion) > MOTION_TOLERANCE * motion + 2e-8:
        raise OrbitError("its daily motion and its semi-major axis disagree, so a digit is wrong")
    packed, rest = found["epoch"], found["rest"] or ""
    epoch_jd = _jd(_base_62(packed[0]) * 100 + int(packed[1:3]), *map(_base_62, packed[3:]))
    perihelion_au, perihelion_jd = perihelion_of(axis, e, anomaly, epoch_jd)
    h, g = (float(text) if text else None for text in found.group("h", "g"))
    if g is None and h is not None and abs(h) < 1:
        h, g = None, h  # It is H that was left blank.
    named, last_seen = _NAMED.search(rest), re.search(r" ((?:19|20)\d{6})$", rest)
    return Elements(
        name=named[1] if named else unpacked(found["packed"]),
        epoch_jd=epoch_jd,
        perihelion_jd=perihelion_jd,
        perihelion_au=perihelion_au,
        eccentricity=e,
        inclination_deg=inclination,
        node_deg=node,
        perihelion_argument_deg=argument,
        absolute_magnitude=h,
        slope=g,
        uncertainty=int(rest[0]) if re.match(r"\d( |$)", rest) else None,
        last_seen_jd=_compact_jd(last_seen[1]) if last_seen else None,
    )


def _comet(found: re.Match[str], spaced_name: str) -> Elements:
    perihelion_au, e, argument, node, inclination = map(float, found["values"].split())
    perihelion_jd = _jd(int(found["year"]), int(found["month"]), float(found["day"]))
    name = found["name"]
    return Elements(
        name=spaced_name if len(spaced_name) > 6 and name.startswith(spaced_name) else name,
        # A first orbit has no epoch: it was fitted without the planets, and holds near perihelion.
        epoch_jd=_compact_jd(found["epoch"]) if found["epoch"] else perihelion_jd,
        perihelion_jd=perihelion_jd,
        perihelion_au=perihelion_au,
        eccentricity=e,
        inclination_deg=inclination,
        node_deg=node,
        perihelion_argument_deg=argument,
        is_comet=True,
        absolute_magnitude=float(found["h"]) if found["h"] else None,
        slope=float(found["g"]) if found["g"] else None,
    )
