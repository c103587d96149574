"""Model instances from a fixed SQL condition, for the few queries that every request makes.

The ORM spends a millisecond on writing a query with many columns, and writes it anew each time.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypeVar

import orjson
from django.db import connection, models

ModelT = TypeVar("ModelT", bound=models.Model)


def fetch_one(model: type[ModelT], condition: str, values: Sequence[Any]) -> ModelT | None:
    """Return the first row for a constant WHERE condition, whose placeholders take `values`."""
    select, names, json_columns = _layout(model)
    with connection.cursor() as cursor:
        cursor.execute(f"{select} WHERE {condition}", values)
        found = cursor.fetchone()
    if found is None:
        return None
    row = list(found)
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
