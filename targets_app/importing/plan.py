"""What importing a target list would do, and doing it."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from typing import Any

from django.db import transaction

from openastro.core import locks
from openastro.core.tables import CellError, Table, TableError
from openastro.core.tables.columns import missing_columns
from openastro.core.tables.reader import find_header, read_tables
from openastro.sky.coordinates import separation_deg
from targets_app.importing.fields import (
    COLUMNS,
    COLUMNS_WITH_WHOLE_POSITION,
    check_columns,
    check_target,
    read_values,
)
from targets_app.models.target import Target, TargetAlias
from targets_app.names import name_key, targets_named

MAX_TARGETS = 20_000
SAME_OBJECT_DEG = 1 / 60


class Action(StrEnum):
    CREATE = "create"
    UPDATE = "update"
    UNCHANGED = "unchanged"
    REFUSED = "refused"


@dataclass
class TargetRow:
    """`reason` says why a row is refused, or what it changes. `target` holds the row's values."""

    line: int
    values: dict[str, Any] = field(default_factory=dict)
    action: Action = Action.REFUSED
    reason: str = ""
    target: Target | None = None


@dataclass
class TargetList:
    rows: list[TargetRow]
    notes: list[str]

    @property
    def refused(self) -> list[TargetRow]:
        return [row for row in self.rows if row.action == Action.REFUSED]


def read_targets(data: bytes, encoding: str | None = None) -> TargetList:
    """Say what each row would do, and change nothing. Raises TableError for an unreadable file."""
    rows, notes = [], []
    for table in _tables(data, encoding):
        check_columns(table)
        for row in table.rows:
            try:
                rows.append(TargetRow(row.line, read_values(row)))
            except CellError as error:
                rows.append(TargetRow(row.line, reason=str(error)))
        notes += table.notes
    _plan(rows)
    return TargetList(rows, list(dict.fromkeys(notes)))


def _tables(data: bytes, encoding: str | None) -> list[Table]:
    """VizieR gives each catalog's rows their own header."""
    read = partial(read_tables, data, encoding=encoding, max_rows=MAX_TARGETS)
    try:
        return read(COLUMNS)
    except TableError:
        if missing_columns(find_header(data, COLUMNS, encoding).headings, COLUMNS):
            with suppress(TableError):
                return read(COLUMNS_WITH_WHOLE_POSITION)
        raise


@transaction.atomic
def apply_targets(targets: TargetList) -> list[Target]:
    """Store every row and return their targets, or raise TableError and store none."""
    # Imports take turns and look again, so that a form sent twice makes no duplicates.
    locks.hold("import_targets")
    _plan(targets.rows)
    if refused := targets.refused:
        raise TableError(f"Nothing was imported. Row {refused[0].line}: {refused[0].reason}")
    aliases = []
    for row in targets.rows:
        if row.target and row.action != Action.UNCHANGED:
            row.target.save()
            names = row.values.get("aliases", ())
            aliases += [TargetAlias(target=row.target, name=n, source="manual") for n in names]
    TargetAlias.objects.bulk_create(aliases, ignore_conflicts=True, batch_size=1000)
    return list(dict.fromkeys(row.target for row in targets.rows if row.target))


def _plan(rows: list[TargetRow]) -> None:
    readable = [row for row in rows if row.values]
    stored = targets_named([row.values["name"] for row in readable])
    earlier: dict[object, TargetRow] = {}
    for row in readable:
        key = name_key(row.values["name"])
        try:
            known = _same_object(row.values, stored.get(key, []))
            first = earlier.setdefault(known.pk if known else key, row)
            if first is row:
                _plan_row(row, known)
            else:
                _plan_repeat(row, first)
        except CellError as error:
            row.action, row.reason, row.target = Action.REFUSED, str(error), None


def _distance_deg(values: dict[str, Any], target: Target) -> float:
    return float(separation_deg(values["ra_deg"], values["dec_deg"], target.ra_deg, target.dec_deg))


def _same_object(values: dict[str, Any], bearers: list[Target]) -> Target | None:
    real = [target for target in bearers if not target.is_drill]
    if not real:
        return None
    nearest = min(real, key=lambda target: _distance_deg(values, target))
    distance_deg = _distance_deg(values, nearest)
    if distance_deg > max(SAME_OBJECT_DEG, 3 * (nearest.position_error_deg or 0.0)):
        raise CellError(
            f"the target {nearest.name!r} has this name but lies {distance_deg:.3g}° away; "
            "correct the row, or move that target in the admin"
        )
    return nearest


def _plan_row(row: TargetRow, known: Target | None) -> None:
    fields = {name: value for name, value in row.values.items() if name != "aliases"}
    aliases = row.values.get("aliases", [])
    if known is None:
        row.target, row.action, row.reason = Target(**fields), Action.CREATE, ""
    else:
        row.target = copy(known)
        changed = [n for n, value in fields.items() if n != "name" and getattr(known, n) != value]
        for name in changed:
            setattr(row.target, name, fields[name])
        row.target.mark_edited(changed)
        if aliases and set(aliases) - set(known.aliases.values_list("name", flat=True)):
            changed.append("aliases")
        row.action = Action.UPDATE if changed else Action.UNCHANGED
        row.reason = f"changes {', '.join(changed)}" if changed else ""
    check_target(row.target, aliases)


def _plan_repeat(row: TargetRow, first: TargetRow) -> None:
    if row.values | {"name": ""} != first.values | {"name": ""}:
        raise CellError(f"row {first.line} gives other values for the same target")
    row.target, row.action, row.reason = first.target, Action.UNCHANGED, f"repeats row {first.line}"
