"""What every photometry format is read into."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from openastro.core.tables import CellError, Row
from openastro.core.tables.numbers import plain_characters
from openastro.sky.timescales import jd_utc

MAGNITUDE_UNITS = ("mag", "m")
MAG_PER_RELATIVE_FLUX = 2.5 / math.log(10)

TimeScale = Literal["JD_UTC", "HJD_UTC", "HJD_TT", "BJD_UTC", "BJD_TDB", "JD_TCB"]
TimeStamp = Literal["start", "middle", "end"]

# What a file says against its own rows.
DISCREPANT = "DISCREPANT"
FLAGGED_IN_FILE = "FLAGGED_IN_FILE"
DIFFERENCE_IMAGE = "DIFFERENCE_IMAGE"


@dataclass(frozen=True)
class Hints:
    """What the user knows of a file. A band or exposure that a row states itself goes first."""

    filter_used: str = ""
    exposure_sec: float | None = None
    time_stamp: TimeStamp | None = None
    columns: tuple[str, ...] = ()
    encoding: str | None = None


NO_HINTS = Hints()


@dataclass(frozen=True)
class Brightness:
    """A relative magnitude has an arbitrary zero: only its changes mean anything.

    `flux` is as the file gave it. Where that is not above zero, the magnitude is NaN.
    """

    magnitude: float
    mag_error: float | None
    is_limit: bool = False
    is_relative: bool = False
    flux: float | None = None
    flux_error: float | None = None


@dataclass(kw_only=True, unsafe_hash=True)  # Frozen, a long file would take a fifth longer to read.
class Record:
    """One measurement. `jd` is mid-exposure on `time_scale`, unless `moment` gives it in UTC.

    A table may give neither, but `seconds` since a trigger. `time_stamp` is other than the middle
    only until the file has been read to its end.
    """

    line: int
    names: tuple[str, ...]
    jd: float | None = None
    time_scale: TimeScale = "JD_UTC"
    moment: datetime | None = None
    brightness: Brightness
    filter_used: str = ""
    exposure_sec: float | None = None
    observer_code: str = ""
    time_stamp: TimeStamp = "middle"
    seconds: float | None = None
    airmass: float | None = None
    flags: tuple[str, ...] = ()
    survey: str = ""
    site: str = ""
    object_id: str = ""
    position_deg: tuple[float, float] | None = None
    trends: tuple[float | None, ...] = ()
    supplied: Mapping[str, str] | None = field(default=None, hash=False)
    """The other fields of an AAVSO report, by the keys of `aavso.SUPPLIED`."""

    @property
    def julian_date(self) -> float | None:
        """On `time_scale`, however the file wrote it."""
        return jd_utc(self.moment) if self.moment else self.jd


@dataclass(frozen=True)
class Refusal:
    line: int
    reason: str


@dataclass
class ParsedFile:
    format: str
    rows: list[Record | Refusal] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    """For each heading that was read, what it was taken to be."""

    @property
    def records(self) -> list[Record]:
        return [row for row in self.rows if isinstance(row, Record)]


def read_rows(rows: Iterable[Row], read: Callable[[Row], Record]) -> list[Record | Refusal]:
    results: list[Record | Refusal] = []
    for row in rows:
        try:
            results.append(read(row))
        except CellError as error:
            results.append(Refusal(row.line, str(error)))
    return results


def read_magnitude(
    row: Row, limit_marks: str, key: str = "magnitude", error_key: str = "mag_error"
) -> Brightness:
    """Read a magnitude and its error. One of `limit_marks` in front means "fainter than"."""
    text = plain_characters(row.value(key) or "")
    is_limit = text.startswith(tuple(limit_marks))
    number = text[1:].strip() if is_limit else text
    magnitude = row.parse_number(key, number, units=MAGNITUDE_UNITS)
    # Surveys put 99.99 in the error of a limit.
    error = None if is_limit else row.number(error_key, units=MAGNITUDE_UNITS)
    return Brightness(magnitude, error, is_limit=is_limit)


def from_flux(flux: float, error: float | None, usual_flux: float = 1.0) -> Brightness:
    if flux <= 0 or usual_flux <= 0:
        raise CellError(f"a flux of {flux:g} has no magnitude")
    mag_error = None if error is None else MAG_PER_RELATIVE_FLUX * error / flux
    magnitude = 2.5 * (math.log10(usual_flux) - math.log10(flux))
    return Brightness(magnitude, mag_error, is_relative=True, flux=flux, flux_error=error)


def median_flux(rows: Iterable[Row]) -> float:
    fluxes = []
    for row in rows:
        with suppress(CellError):
            fluxes.append(row.number("flux") or 0.0)
    return statistics.median([flux for flux in fluxes if flux > 0] or [1.0])


def read_aside(row: Row, key: str) -> float | None:
    """A number that the measurement does not depend on: nonsense there counts as nothing."""
    if key not in row.cells:
        return None
    try:
        return row.number(key)
    except CellError:
        return None
