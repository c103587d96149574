"""Angles as people type them: decimal or sexagesimal, with any of the usual marks."""

import re
import unicodedata

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_ANGLE = re.compile(
    rf"""
    (?P<whole>{_NUMBER}) \s* (?P<unit>h(?:ours?|rs?)?|d(?:eg(?:rees?)?)?|°|:)? \s*
    (?: (?<![\d.]) (?P<minutes>{_NUMBER}) \s* (?:m(?:in)?|'|:)? \s*
        (?: (?<![\d.]) (?P<seconds>{_NUMBER}) \s* (?:s(?:ec)?|''|")? )?
    )?
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_SCIENTIFIC = re.compile(rf"{_NUMBER}e[+-]?\d{{1,3}}", re.IGNORECASE | re.ASCII)
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys("′’‘´`", "'")
    | dict.fromkeys("″”“", '"')
    | {",": "."}
)
_HEMISPHERES = {"n": "north", "s": "south", "e": "east", "w": "west"}
_SIDE = r"north|south|east|west|[nsew]"
_LONGEST_TEXT = 64


class AngleError(ValueError):
    """The text is not an angle of the kind asked for; the message says why."""


def parse_ra_deg(text: str) -> float:
    """Read a right ascension: a bare number is degrees, and sexagesimal is hours unless marked."""
    sign, body = _signed(_tidy(text))
    value, unit, is_sexagesimal = _magnitude(body, text)
    in_hours = unit == "h" or (is_sexagesimal and unit != "d")
    if in_hours and not 0.0 <= sign * value < 24.0:
        raise AngleError(f"Right ascension {text!r} is not between 0 and 24 hours.")
    degrees = sign * value * (15.0 if in_hours else 1.0)
    return _within(degrees, 0.0, 360.0, "Right ascension", text) % 360.0


def parse_dec_deg(text: str) -> float:
    return _within(_degrees(text, "n", "s"), -90.0, 90.0, "Declination", text)


def parse_latitude_deg(text: str) -> float:
    return _within(_degrees(text, "n", "s"), -90.0, 90.0, "Latitude", text)


def parse_longitude_deg(text: str) -> float:
    """Read a longitude, east positive. One counted from 0 to 360 comes back within ±180."""
    degrees = _within(_degrees(text, "e", "w"), -180.0, 360.0, "Longitude", text)
    return degrees - 360.0 if degrees > 180.0 else degrees


def format_ra(ra_deg: float, decimals: int = 2) -> str:
    hours, rest = _sexagesimal(ra_deg % 360.0 / 15.0, decimals)
    return f"{hours % 24:02d}:{rest}"


def format_dec(dec_deg: float, decimals: int = 1) -> str:
    degrees, rest = _sexagesimal(abs(dec_deg), decimals)
    return f"{'-' if dec_deg < 0 else '+'}{degrees:02d}:{rest}"


def _sexagesimal(value: float, decimals: int) -> tuple[int, str]:
    # Rounding before splitting carries 59.999 s into the next minute.
    per_second = 10**decimals
    minutes, ticks = divmod(round(value * 3600 * per_second), 60 * per_second)
    width = decimals + 3 if decimals else 2
    return minutes // 60, f"{minutes % 60:02d}:{ticks / per_second:0{width}.{decimals}f}"


def _tidy(text: str) -> str:
    if len(text) > _LONGEST_TEXT:
        raise AngleError(f"An angle has at most {_LONGEST_TEXT} characters.")
    return unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES)).strip().lower()


def _signed(body: str) -> tuple[float, str]:
    if body[:1] in ("+", "-"):
        return (-1.0 if body[0] == "-" else 1.0), body[1:].strip()
    return 1.0, body


def _degrees(text: str, positive: str, negative: str) -> float:
    side, body = _hemisphere(_tidy(text), text)
    has_sign = body[:1] in ("+", "-")
    sign, body = _signed(body)
    value, unit, _ = _magnitude(body, text)
    if unit == "h":
        raise AngleError(f"{text!r} is in hours, but degrees are needed.")
    if side not in ("", positive, negative):
        wanted = f"{_HEMISPHERES[positive]} or {_HEMISPHERES[negative]}"
        raise AngleError(f"{text!r} says {_HEMISPHERES[side]}, but {wanted} is needed.")
    if has_sign and (side == negative or (side and sign < 0)):
        raise AngleError(f"{text!r} has both a sign and a direction; give only one.")
    return -value if side == negative else sign * value


def _hemisphere(body: str, text: str) -> tuple[str, str]:
    if leading := re.match(rf"({_SIDE})(?![a-z])", body):
        return leading[1][0], body[leading.end() :].strip()
    trailing = re.search(rf"({_SIDE})$", body)
    if not trailing or body.endswith(("degree", "degrees", "min")) or _ends_in_seconds(body, text):
        return "", body
    return trailing[1][0], body[: trailing.start()].strip()


def _ends_in_seconds(body: str, text: str) -> bool:
    """Tell whether a last "s" after three numbers means seconds, where it could mean south."""
    if not (re.search(r"[\d.]\s*s$", body) and len(re.findall(_NUMBER, body)) == 3):
        return False
    is_capital, has_letters = text.rstrip().endswith("S"), "m" in body
    if body[0] in "+-" or (has_letters and is_capital == ("M" in text)):
        return True
    if is_capital:
        return False
    raise AngleError(f"In {text!r} the s could mean seconds or south. Give a sign, or N or S.")


def _magnitude(body: str, text: str) -> tuple[float, str, bool]:
    """Return the unsigned value, its unit if marked ("h" or "d"), and whether it had minutes."""
    if _SCIENTIFIC.fullmatch(body):
        return float(body), "", False
    match = _ANGLE.fullmatch(body)
    if not match:
        raise AngleError(f"{text!r} is not an angle. Write it like 12.5 or 12:30:00.")
    parts = [part for part in match.group("whole", "minutes", "seconds") if part is not None]
    if any("." in part for part in parts[:-1]):
        raise AngleError(f"In {text!r} only the last number may have decimals.")
    if any(float(part) > 60.0 for part in parts[1:]):
        raise AngleError(f"In {text!r} minutes and seconds must not exceed 60.")
    value = sum(float(part) / 60.0**place for place, part in enumerate(parts))
    unit = (match["unit"] or "")[:1].replace("°", "d").replace(":", "")
    return value, unit, len(parts) > 1


def _within(degrees: float, low: float, high: float, name: str, text: str) -> float:
    if not low <= degrees <= high:
        raise AngleError(f"{name} {text!r} is not between {low:g}° and {high:g}°.")
    return degrees + 0.0
