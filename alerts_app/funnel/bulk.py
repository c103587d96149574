"""Writes many rows as one JSON value.

The ORM prepares each column of each row in Python, which was most of the cost of a survey alert.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import orjson
from django.db import connection
from django.db.models import Model


def insert_rows(rows: Sequence[Model], *, skip_conflicts: bool = False) -> None:
    """As `bulk_create`. A JSON column's value may be an `orjson.Fragment`."""
    if not rows:
        return
    meta = rows[0]._meta
    names = [field.attname for field in meta.concrete_fields]
    columns = ", ".join(f'"{name}"' for name in names)
    conflict = "ON CONFLICT DO NOTHING" if skip_conflicts else ""
    given = f"SELECT {columns} FROM json_populate_recordset(NULL::{meta.db_table}, %s)"
    _execute(f"INSERT INTO {meta.db_table} ({columns}) {given} {conflict}", rows, names)
    for row in rows:
        row._state.adding, row._state.db = False, connection.alias


def update_rows(rows: Sequence[Model], names: Collection[str]) -> None:
    """As `bulk_update`."""
    if not rows:
        return
    table, key = rows[0]._meta.db_table, rows[0]._meta.pk.attname
    changes = ", ".join(f'"{name}" = given."{name}"' for name in names)
    _execute(
        f"UPDATE {table} AS stored SET {changes} "
        f"FROM json_populate_recordset(NULL::{table}, %s) AS given "
        f"WHERE stored.{key} = given.{key} AND stored.{key} = ANY(%s)",
        rows,
        [key, *names],
        [row.pk for row in rows],
    )


def _execute(statement: str, rows: Sequence[Model], names: Sequence[str], *more: Any) -> None:
    records = [{name: row.__dict__[name] for name in names} for row in rows]
    with connection.cursor() as cursor:
        cursor.execute(
            statement, [orjson.dumps(records, option=orjson.OPT_SERIALIZE_NUMPY).decode(), *more]
        )
