"""Fixed SQL for the few queries that every request makes.

The ORM spends a millisecond on writing a query with many columns, and writes it anew each time;
PostgreSQL then spends longer on planning it than on answering it.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

import orjson
from django.conf import settings
from django.db import connection, models
from django.db.backends.postgresql.base import ServerBindingCursor

ModelT = TypeVar("ModelT", bound=models.Model)


def prepared(query: str, values: Sequence[Any] | Mapping[str, Any]) -> list[tuple[Any, ...]]:
    """Return the rows of a constant query, which each connection plans only once."""
    with connection.cursor() as cursor:
        session = connection.connection
        # Behind pgBouncer the next statement may reach another session, which lacks the plan.
        session.prepare_threshold = None if settings.OPENASTRO_POOLED_DATABASE_URL else 1
        # Django's own cursor writes the values into the text, which can then not be prepared.
        cursor.cursor.close()
        cursor.cursor = ServerBindingCursor(session)
        cursor.execute(query, values)
        rows: list[tuple[Any, ...]] = cursor.fetchall()
    return rows


def fetch_one(model: type[ModelT], condition: str, values: Sequence[Any]) -> ModelT | None:
    """Return the first row for a constant WHERE condition, whose placeholders take `values`."""
    select, names, json_columns = _layout(model)
    found = prepared(f"{select} WHERE {condition}", values)
    if not found:
        return None
    row = list(found[0])
    for column in json_columns:
        row[column] = None if row[column] is None else orjson.loads(row[column])
    return model.from_db(connection.alias, names, row)


@cache
def _layout(model: type[models.Model]) -> tuple[str, list[str], list[int]]:
    fields = model._meta.concrete_fields
    columns = ", ".join(f'"{field.column}"' for field in fields)
    json_columns = [at for at, field in enumerate(fields) if isinstance(field, models.JSONField)]
    names = [field.attname for field in fields]
    return f'SELECT {columns} FROM "{model._meta.db_table}"', names, json_columns
