"""Fixed SQL for the few queries that every request makes.

The ORM spends a millisecond on writing a query with many columns, and writes it anew each time;
PostgreSQL then spends longer on planning it than on answering it.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from operator import attrgetter
from typing import Any, TypeVar

import orjson
from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, connections, models
from django.db.backends.postgresql.base import ServerBindingCursor
from django.db.models.base import ModelState

ModelT = TypeVar("ModelT", bound=models.Model)


def prepared(query: str, values: Sequence[Any] | Mapping[str, Any]) -> list[tuple[Any, ...]]:
    """Return the rows of a constant query, which each connection plans only once."""
    connection: Any = connections[DEFAULT_DB_ALIAS]
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    wrap = connection.make_debug_cursor if connection.queries_logged else connection.make_cursor
    cursor = wrap(_cursor_for(connection.connection, query))
    cursor.execute(query, values)
    rows: list[tuple[Any, ...]] = cursor.fetchall()
    return rows


def _cursor_for(session: Any, query: str) -> Any:
    """Keep a cursor for each query, since it remembers how to convert every column."""
    cursors = vars(session).setdefault("openastro_cursors", {})
    if query not in cursors:
        # Behind pgBouncer the next statement may reach another session, which lacks the plan.
        session.prepare_threshold = None if settings.OPENASTRO_POOLED_DATABASE_URL else 1
        # Django's own cursor writes the values into the text, which can then not be prepared.
        cursors[query] = ServerBindingCursor(session)  # type: ignore[call-arg]
    return cursors[query]


def insert(row: models.Model) -> None:
    """Store a new row whose values need no conversion, without `save` and its signals."""
    query, names = _insertion(type(row))
    prepared(query, [getattr(row, name) for name in names])


def update_all(rows: Sequence[models.Model]) -> None:
    """Write every column of stored rows of one model, without `save` and its signals."""
    query, fields = _updating(type(rows[0]))
    connection = connections[DEFAULT_DB_ALIAS]
    for row in rows:
        values = [f.get_db_prep_save(getattr(row, f.attname), connection) for f in fields]
        prepared(query, [*values, row.pk])


def new_row(model: type[ModelT], **values: Any) -> ModelT:
    """As `model(**values)` in a fifth of the time, for a model with no hooks on its creation."""
    constants, makers, relations = _defaults(model)
    row = model.__new__(model)
    fields = vars(row)
    fields.update(constants, _state=ModelState())
    for name, make in makers:
        if name not in values:
            fields[name] = make()
    for relation in relations:
        if (related := values.pop(relation.name, None)) is not None:
            fields[relation.attname] = related.pk
            relation.set_cached_value(row, related)
    fields.update(values)
    return row


@cache
def _defaults(model: type[models.Model]) -> tuple[dict[str, Any], list[Any], list[Any]]:
    fields = model._meta.concrete_fields
    made = [field for field in fields if field.has_default() and callable(field.default)]
    return (
        {field.attname: field.get_default() for field in fields if field not in made},
        [(field.attname, field.default) for field in made],
        [field for field in fields if field.is_relation],
    )


def copy_in(rows: Sequence[models.Model]) -> None:
    """Store thousands of new rows of one model, ten times as fast as `bulk_create`.

    Their foreign keys are checked at once, not at commit, when the caller may hold busy locks.
    """
    connection: Any = connections[DEFAULT_DB_ALIAS]
    model = type(rows[0])
    fields = model._meta.concrete_fields
    values_of = attrgetter(*(field.attname for field in fields))
    query = f'COPY "{model._meta.db_table}" ({_columns(model)}) FROM STDIN (FORMAT BINARY)'
    with connection.cursor() as cursor, connection.wrap_database_errors:
        with cursor.copy(query) as copy:
            copy.set_types([re.sub(r"\(\d+\)", "", str(f.db_type(connection))) for f in fields])
            for row in rows:
                copy.write_row(values_of(row))
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED")
    for row in rows:
        row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS


def fetch_all(model: type[ModelT], condition: str, values: Sequence[Any]) -> list[ModelT]:
    """Return the rows for a constant WHERE condition, whose placeholders take `values`."""
    query, names, json_columns = _selection(model, condition)
    rows = [list(row) for row in prepared(query, values)]
    for row, column in product(rows, json_columns):
        row[column] = None if row[column] is None else orjson.loads(row[column])
    return [model.from_db(DEFAULT_DB_ALIAS, names, row) for row in rows]


def fetch_one(model: type[ModelT], condition: str, values: Sequence[Any]) -> ModelT | None:
    return next(iter(fetch_all(model, condition, values)), None)


@cache
def _selection(model: type[models.Model], condition: str) -> tuple[str, list[str], list[int]]:
    fields = model._meta.concrete_fields
    json_columns = [at for at, field in enumerate(fields) if isinstance(field, models.JSONField)]
    query = f'SELECT {_columns(model)} FROM "{model._meta.db_table}" WHERE {condition}'
    return query, [field.attname for field in fields], json_columns


@cache
def _insertion(model: type[models.Model]) -> tuple[str, list[str]]:
    names = [field.attname for field in model._meta.concrete_fields]
    into = f'"{model._meta.db_table}" ({_columns(model)})'
    return f"INSERT INTO {into} VALUES ({', '.join(['%s'] * len(names))}) RETURNING 1", names


@cache
def _updating(model: type[models.Model]) -> tuple[str, list["models.Field[Any, Any]"]]:
    meta = model._meta
    fields = [field for field in meta.concrete_fields if not field.primary_key]
    columns = ", ".join(f'"{field.column}" = %s' for field in fields)
    query = f'UPDATE "{meta.db_table}" SET {columns} WHERE "{meta.pk.column}" = %s RETURNING 1'
    return query, fields


def _columns(model: type[models.Model]) -> str:
    return ", ".join(f'"{field.column}"' for field in model._meta.concrete_fields)
