"""What every photometry format is read into."""

import math
import statistics
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from openastro.core.tables import CellError, Row
from openastro.core.tables.numbers import plain_characters

MAGNITUDE_UNITS = ("mag", "m")
MAG_PER_RELATIVE_FLUX = 2.5 / math.log(10)

TimeScale = Literal["JD_UTC", "HJD_UTC", "HJD_TT", "BJD_UTC", "BJD_TDB"]


@dataclass(frozen=True)
class Brightness:
    """A relative magnitude has an arbitrary zero: only its changes mean anything."""

    magnitude: float
    mag_error: float | None
    is_limit: bool = False
    is_relative: bool = False


@dataclass(frozen=True, kw_only=True)
class Record:
    """One measurement. `jd` is mid-exposure on `time_scale`, unless `moment` gives it in UTC."""

    line: int
    names: tuple[str, ...]
    jd: float | None = None
    time_scale: TimeScale = "JD_UTC"
    moment: datetime | None = None
    brightness: Brightness
    filter_used: str = ""
    exposure_sec: float | None = None
    observer_code: str = ""


@dataclass(frozen=True)
class Refusal:
    line: int
    reason: str


@dataclass
class ParsedFile:
    format: str
    rows: list[Record | Refusal] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_rows(rows: Iterable[Row], read: Callable[[Row], Record]) -> list[Record | Refusal]:
    results: list[Record | Refusal] = []
    for row in rows:
        try:
            results.append(read(row))
        except CellError as error:
            results.append(Refusal(row.line, str(error)))
    return results


def read_magnitude(row: Row, limit_marks: str) -> Brightness:
    """Read `magnitude` and `mag_error`. One of `limit_marks` in front means "fainter than"."""
    text = plain_characters(row.value("magnitude") or "")
    is_limit = text.startswith(tuple(limit_marks))
    number = text[1:].strip() if is_limit else text
    magnitude = row.parse_number("magnitude", number, units=MAGNITUDE_UNITS)
    # Surveys put 99.99 in the error of a limit.
    error = None if is_limit else row.number("mag_error", units=MAGNITUDE_UNITS)
    return Brightness(magnitude, error, is_limit=is_limit)


def from_flux(flux: float, error: float | None, usual_flux: float = 1.0) -> Brightness:
    if flux <= 0 or usual_flux <= 0:
        raise CellError(f"a flux of {flux:g} has no magnitude")
    mag_error = None if error is None else MAG_PER_RELATIVE_FLUX * error / flux
    return Brightness(
        2.5 * (math.log10(usual_flux) - math.log10(flux)), mag_error, is_relative=True
    )


def median_flux(rows: Iterable[Row]) -> float:
    fluxes = []
    for row in rows:
        with suppress(CellError):
            fluxes.append(row.number("flux") or 0.0)
    return statistics.median([flux for flux in fluxes if flux > 0] or [1.0])
