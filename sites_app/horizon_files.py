"""Horizon files: `.hrz` lines of azimuth and altitude, and `.hpts` JSON the other way round."""

import json
import re

from openastro.core.tables import TableError, decode_text

MAX_BYTES = 200_000

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[+-]?\d{1,2})?", re.ASCII | re.IGNORECASE)
_ALTITUDE_FIRST = re.compile(r"\W*(alt|el).*az", re.IGNORECASE)
# A spreadsheet's #N/A or #VALUE! stands where a number was, and is no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
_REMARK = re.compile(r"[\s,;][^\W\d].*")
_ENDS_IN_ALTITUDE = re.compile(r"[\s,;]-?\d\d?(?:[.,]\d+)?$")


class HorizonError(ValueError):
    """The file is not a horizon; the message says where and why."""


def read_horizon(data: bytes) -> list[list[float]]:
    """Return [azimuth, altitude] pairs in degrees, ordered by azimuth."""
    if len(data) > MAX_BYTES:
        raise HorizonError(f"A horizon file has at most {MAX_BYTES // 1000} kB.")
    try:
        text = decode_text(data).text
    except TableError:
        raise HorizonError("This is not a text file. Choose a .hrz or .hpts file.") from None
    points = _from_json(text) if text.lstrip().startswith("[") else _from_lines(text)
    if len(points) < 2:
        raise HorizonError("A horizon needs at least two lines of azimuth and altitude.")
    return sorted(points, key=lambda point: point[0])


def _from_json(text: str) -> list[list[float]]:
    try:
        pairs = [(float(azimuth), float(altitude)) for altitude, azimuth in json.loads(text)]
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise HorizonError("A .hpts file is a JSON list of [altitude, azimuth] pairs.") from None
    return [_checked(f"Point {number}", *pair) for number, pair in enumerate(pairs, start=1)]


def _from_lines(text: str) -> list[list[float]]:
    points: list[list[float]] = []
    altitude_first = False
    for number, whole_line in enumerate(text.split("\n"), start=1):
        line = re.sub(r"[°\"]", "", _COMMENT.sub("", whole_line)).replace("−", "-")
        line = line.strip().strip(",;")
        if not line:
            continue
        if not points and _is_heading(line):
            altitude_first |= bool(_ALTITUDE_FIRST.match(line))
            continue
        pair = _pair(line, number)
        points.append(_checked(f"Line {number}", *(pair[::-1] if altitude_first else pair)))
    return points


def _is_heading(line: str) -> bool:
    """Words before the first point. With an altitude at their end, they are a damaged point."""
    return bool(re.match(r"\W*[^\W\d]", line)) and not _ENDS_IN_ALTITUDE.search(line)


def _pair(line: str, number: int) -> list[float]:
    # A comma separates only where nothing else does; otherwise it is a decimal comma.
    numbers = _REMARK.sub("", line).rstrip(" \t,;")
    cells = re.split(r"\s*;\s*|\s*,\s+|\s+,?", numbers)
    if len(cells) == 1:
        cells = numbers.split(",")
    if len(cells) != 2 or not all(_NUMBER.fullmatch(cell) for cell in cells):
        raise HorizonError(f"Line {number}: {line[:40]!r} is not an azimuth and an altitude.")
    return [float(cell.replace(",", ".")) for cell in cells]


def _checked(where: str, azimuth_deg: float, altitude_deg: float) -> list[float]:
    if not 0 <= azimuth_deg <= 360:
        raise HorizonError(f"{where}: azimuth {azimuth_deg:g} is not between 0 and 360.")
    if not -90 <= altitude_deg <= 90:
        raise HorizonError(
            f"{where}: altitude {altitude_deg:g} is not between -90 and 90. "
            "Are the two columns swapped?"
        )
    # From a hilltop the horizon dips below zero, where nothing is ever scheduled.
    return [azimuth_deg, max(altitude_deg, 0.0)]
