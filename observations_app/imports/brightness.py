"""Reads how bright a table's row is, and what the file itself holds against it."""

import math
import re
from contextlib import suppress
from dataclasses import replace

from observations_app.pipeline.flags import Flag
from openastro.core.tables import CellError, Row, Table
from openastro.core.tables.rows import NO, YES

from .headings import NORMALISED_FLUXES, RELATIVE_MAGNITUDES, Band, Plan
from .layouts import ATLAS, Layout
from .records import (
    DIFFERENCE_IMAGE,
    DISCREPANT,
    FLAGGED_IN_FILE,
    Brightness,
    ParsedFile,
    Record,
    from_flux,
    median_flux,
    read_magnitude,
)

DETECTION_SIGMAS = 3.0
# Of a forced light curve's rows. Any long one has a few negative ones from bad subtractions.
NEGATIVE_SHARE = 0.1
QUALITY_KEYS = ("discrepant", "validation", "saturated", "catflags", "quality")
STANDARD_TYPES = ("STD", "ABS")
RELATIVE_TYPES = ("DIF", "DIFF", "STEP")
# The AAVSO's letters for "discrepant" and "rejected".
DOUBTED_VALIDATIONS = ("T", "N", "Y", "D")
LIMIT_WORDS = frozenset({"<", ">", "upper", "ul", "limit"}) | YES
CLEAN_MARKS = frozenset({"g", "good", "ok"}) | NO

_NO_DETECTION = re.compile(r"99([.,]\d*)?")
_ZERO = re.compile(r"0+([.,]0*)?")


class BrightnessReader:
    def __init__(self, table: Table, plan: Plan, layout: Layout, stated: dict[str, str]) -> None:
        self._bands = plan.bands
        self._is_difference = layout is ATLAS
        self._flux_is_magnitude = "mag" in stated.get("flux_format", "").lower()
        flux = table.headings.get("flux")
        self._usual_flux = 1.0
        if flux and flux.spelling not in NORMALISED_FLUXES:
            self._usual_flux = median_flux(table.rows)
        self._relative_keys = {
            key
            for key, heading in table.headings.items()
            if heading.unit == "instrumental"
            or (heading.spelling in RELATIVE_MAGNITUDES and heading.text != "Vc")
        }

    def read(self, row: Row) -> list[tuple[str, Brightness]]:
        """Each measurement in the row, with the band that its heading names."""
        if not self._bands:
            return [("", self._flux(row))]
        if self._is_difference:
            return [("", _difference(row))]
        bands = self._bands
        if len(bands) > 1 and not (bands := [band for band in bands if row.value(band.key)]):
            raise CellError("the row has no magnitude")
        return [(band.name, self._magnitude(row, band)) for band in bands]

    def _flux(self, row: Row) -> Brightness:
        flux, error = row.required_number("flux"), row.number("flux_error")
        if self._flux_is_magnitude:
            return Brightness(flux, error, is_relative=True)
        if row.boolean("is_limit"):
            raise CellError("a limit in relative flux says nothing; give it as a magnitude")
        if flux <= 0:
            return Brightness(math.nan, None, is_relative=True, flux=flux, flux_error=error)
        return from_flux(flux, error, self._usual_flux)

    def _magnitude(self, row: Row, band: Band) -> Brightness:
        is_limit = bool(row.boolean("is_limit"))
        if "limit" in row.cells and (limit := row.value("limit")):
            if limit.lower() in LIMIT_WORDS or limit.lower() in NO:
                is_limit |= limit.lower() in LIMIT_WORDS
            else:
                if _is_undetected(row, band):
                    depth = row.parse_number("limit", limit.lstrip("<> "))
                    return Brightness(depth, None, is_limit=True)
                if not re.search(r"\d", limit):
                    raise CellError(f"the limit {limit!r} is neither a magnitude nor yes or no")
        if band.key not in row.table.headings:
            raise CellError("the row has neither a magnitude nor a limit")
        # The AAVSO writes "fainter than" as <, and the surveys as >.
        error_key = "" if is_limit and _is_undetected(row, band) else band.error_key
        brightness = read_magnitude(row, "<>", band.key, error_key)
        is_relative = band.key in self._relative_keys or _is_marked_relative(row)
        if is_limit or is_relative:
            is_limit |= brightness.is_limit
            return replace(brightness, is_limit=is_limit, is_relative=is_relative)
        return brightness


def _is_undetected(row: Row, band: Band) -> bool:
    """Surveys leave the magnitude of a non-detection empty, or put 99.99 in it or its error."""
    cells = row.text(band.key), row.text(band.error_key)
    return not re.search(r"\d", cells[0]) or any(map(_NO_DETECTION.fullmatch, cells))


def _is_marked_relative(row: Row) -> bool:
    kind = (row.value("magnitude_type") or "STD").upper()
    if kind not in STANDARD_TYPES and kind not in RELATIVE_TYPES:
        raise CellError(f"the kind of magnitude is {kind!r}, but must be STD or DIF")
    return kind in RELATIVE_TYPES or bool(row.boolean("is_relative"))


def _difference(row: Row) -> Brightness:
    """ATLAS gives the magnitude the sign of the flux, and gives one even to noise."""
    flux, error = row.required_number("difference"), row.required_number("difference_error")
    if abs(flux) < DETECTION_SIGMAS * error:
        if (limit := row.number("limit")) is None:
            raise CellError("nothing was detected, and the row states no limit")
        return Brightness(limit, None, is_limit=True)
    if flux <= 0:
        raise CellError(
            f"the difference flux is negative ({flux:g} µJy): the object was fainter than on "
            "the reference image, and that gives no magnitude"
        )
    return read_magnitude(row, "")


def flag_difference_images(table: Table, parsed: ParsedFile) -> None:
    """Negative fluxes show that the reference image has light of the object, which all lack."""
    negative = 0
    for row in table.rows:
        with suppress(CellError):
            least = -DETECTION_SIGMAS * row.required_number("difference_error")
            negative += row.required_number("difference") < least
    if negative > NEGATIVE_SHARE * len(table.rows):
        parsed.rows = [
            replace(row, flags=(*row.flags, DIFFERENCE_IMAGE)) if isinstance(row, Record) else row
            for row in parsed.rows
        ]
        parsed.notes.append(
            "The object is on the reference image, so each magnitude is only that of the change. "
            "For the whole brightness, ask ATLAS for photometry of its reduced images."
        )


def quality_flags(row: Row) -> tuple[str, ...]:
    flags = []
    is_doubted = row.cells.get("validation", "").upper() in DOUBTED_VALIDATIONS
    if is_doubted or _is_marked(row, "discrepant"):
        flags.append(DISCREPANT)
    if _is_marked(row, "catflags") or _is_marked(row, "quality"):
        flags.append(FLAGGED_IN_FILE)
    if _is_marked(row, "saturated"):
        flags.append(Flag.SATURATED.value)
    return tuple(flags)


def _is_marked(row: Row, key: str) -> bool:
    mark = row.value(key) if key in row.cells else None
    return mark is not None and mark.lower() not in CLEAN_MARKS and not _ZERO.fullmatch(mark)
