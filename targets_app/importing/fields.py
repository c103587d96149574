"""The columns of a target list, and how each cell becomes a field of a target."""

import re
from collections.abc import Callable
from typing import Any

from django.core.exceptions import ValidationError

from openastro.core.tables import CellError, Column, Row, Table, TableError
from openastro.core.tables.columns import squeeze
from targets_app.importing import positions
from targets_app.models.target import RANGES, Target, TargetAlias, TargetType

TYPES = {squeeze(str(text)): kind.value for kind in TargetType for text in (kind, kind.label)} | {
    "variable": TargetType.VARIABLE_STAR.value,
    "exoplanet": TargetType.EXOPLANET_HOST.value,
    "grb": TargetType.GRB_AFTERGLOW.value,
    "sn": TargetType.SUPERNOVA.value,
    "eb": TargetType.ECLIPSING_BINARY.value,
    "dwarfnova": TargetType.CV.value,
    "microlensing": TargetType.MICROLENSING_EVENT.value,
    "occultation": TargetType.OCCULTATION_STAR.value,
}
HOURS_PER = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("min", "mins", "minutes"), 1 / 60),
}
# A number may be followed by the first of these; a header that states another unit is refused.
UNITS = {
    "magnitude": ("mag", "v"),
    "brightest_magnitude": ("mag", "v"),
    "position_error_deg": ("deg", "°", "degrees"),
    "required_fov_arcmin": ("arcmin", "′", "'"),
    "max_exposure_sec": ("s", "sec", "seconds"),
    "min_aperture_mm": ("mm",),
    **dict.fromkeys(("event_time", "ingress_time", "egress_time"), ("utc", "ut", "jd")),
    **dict.fromkeys(("trigger_time", "expires_at"), ("utc", "ut", "jd")),
}
COUNT = (0, 32_767)

Reader = Callable[[Row, str], Any]


def _number(row: Row, key: str) -> float | None:
    return row.number(key, units=UNITS.get(key, ()))


def _target_type(row: Row, key: str) -> str | None:
    text = row.value(key)
    if text and squeeze(text) not in TYPES:
        row.table.notes.append(f"Row {row.line}: {text!r} is not a type we know; it was ignored.")
    return TYPES.get(squeeze(text or ""))


def _cadence_hours(row: Row, key: str) -> float | None:
    text, heading = (row.value(key) or "").lower(), row.table.headings[key]
    number = row.number(key, units=list(HOURS_PER))
    in_cell = text[len(text.rstrip("abcdefghijklmnopqrstuvwxyz")) :]
    unit = in_cell or heading.unit or heading.spelling.removeprefix("cadence") or "h"
    if unit not in HOURS_PER:
        raise CellError(f"{heading.text}: give the cadence in hours, days or minutes")
    return None if number is None else number * HOURS_PER[unit]


def _ranged(key: str, *spellings: str) -> Column:
    return Column(key, spellings, bounds=RANGES[key])


NAME = Column(
    "name",
    (
        *("target", "object", "star", "target name", "object name", "star name", "designation"),
        *("main_id", "identifier", "source name", "object id", "id", "nom", "nombre", "objekt"),
        "catalogue entry",
    ),
    required=True,
)
OPTIONAL: tuple[tuple[Column, Reader], ...] = (
    (Column("target_type", ("type", "object type", "class")), _target_type),
    (_ranged("magnitude", "mag", "V mag", "mag V", "V", "V magnitude"), _number),
    (Column("magnitude_band", ("mag band",)), Row.value),
    (_ranged("brightest_magnitude", "brightest mag", "max mag"), _number),
    (_ranged("base_priority", "priority"), Row.whole_number),
    (
        _ranged("cadence_hours", "cadence", "cadence_h", "cadence_days", "cadence_min"),
        _cadence_hours,
    ),
    (Column("min_observations", bounds=(0, 1_000_000)), Row.whole_number),
    (Column("required_filters", ("filters", "filter")), lambda r, k: r.words(k, ",;|/ ") or None),
    (_ranged("position_error_deg"), _number),
    (_ranged("required_fov_arcmin"), _number),
    (Column("min_aperture_mm", bounds=COUNT), Row.whole_number),
    (_ranged("max_exposure_sec", "max exposure"), _number),
    (_ranged("wanted_snr"), _number),
    (Column("requires_gps_timing"), Row.boolean),
    (Column("requires_simultaneous"), Row.boolean),
    (Column("min_simultaneous_sites", bounds=COUNT), Row.whole_number),
    (Column("requires_high_cadence"), Row.boolean),
    (Column("event_time"), Row.moment),
    (Column("ingress_time", ("ingress",)), Row.moment),
    (Column("egress_time", ("egress",)), Row.moment),
    (Column("trigger_time"), Row.moment),
    (Column("expires_at", ("expires", "expiry")), Row.moment),
    (Column("active", ("is_active",)), Row.boolean),
    (Column("external_id"), Row.value),
    (
        Column("aliases", ("alias", "other names", "alternative entries")),
        lambda row, key: row.words(key) or None,
    ),
    (Column("notes", ("note", "comments", "comment", "remarks", "description")), Row.value),
)
COLUMNS = (NAME, *positions.COLUMNS, *(pair[0] for pair in OPTIONAL))
COLUMNS_WITH_WHOLE_POSITION = (NAME, positions.BOTH, *(pair[0] for pair in OPTIONAL))

# SIMBAD puts the kind of an identifier before it.
_KIND_OF_NAME = re.compile(r"^(V?\*|\*\*|NAME) +(?=\S)")


def check_columns(table: Table) -> None:
    positions.check_position_columns(table)
    for key, heading in table.headings.items():
        is_a_band = key.endswith("magnitude") and len(heading.unit) == 1
        if heading.unit and key in UNITS and heading.unit not in UNITS[key] and not is_a_band:
            raise TableError(
                f"The column {heading.text!r} is in {heading.unit!r}; give it in {UNITS[key][0]}."
            )


def read_values(row: Row) -> dict[str, Any]:
    """The fields that the row fills in. An empty cell leaves its field as it is."""
    values: dict[str, Any] = {"name": _KIND_OF_NAME.sub("", row.value(NAME.key) or "")}
    values["ra_deg"], values["dec_deg"] = positions.read_position(row)
    for column, read in OPTIONAL:
        if column.key in row.table.headings and (value := read(row, column.key)) is not None:
            values[column.key] = value
    return values


def check_target(target: Target, aliases: list[str]) -> None:
    try:
        target.clean_fields(exclude={"merged_into"})
        target.clean()
        for alias in aliases:
            TargetAlias(name=alias).clean_fields(exclude={"target"})
    except ValidationError as error:
        by_field = error.message_dict if hasattr(error, "error_dict") else {"": error.messages}
        causes = (f"{name}: {text}" for name, texts in by_field.items() for text in texts)
        raise CellError(" ".join(cause.removeprefix(": ") for cause in causes)) from None
    if target.ingress_time and target.egress_time and target.egress_time <= target.ingress_time:
        raise CellError("egress must come after ingress")
