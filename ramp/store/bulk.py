"""The only bulk SQL: `executemany` on SQLite, `COPY` on PostgreSQL. The ORM's `bulk_create` is many times slower.

Rows hold values as the engine does: scaled integers, dates and text. JSON goes in already encoded.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import lru_cache
from itertools import chain, groupby
from typing import Any

from django.db import connection
from django.db.models import Model

Row = Sequence[Any]

_SQLITE_PARAMETERS = 999
_iso_date = lru_cache(maxsize=16384)(date.isoformat)


def select(sql: str, parameters: Sequence[Any] | None = None) -> list[Any]:
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall()


def id_list(ids: Iterable[int]) -> str:
    """Integers for `IN (...)`, written out because SQLite limits the number of parameters."""
    return ",".join(str(int(pk)) for pk in ids) or "NULL"


def prepare(model: type[Model], names: Sequence[str], rows: Sequence[Row]) -> list[Sequence[Any]]:
    """Rows turned into columns that the driver binds without calling back into Python. Needs no transaction."""
    columns: list[Sequence[Any]] = list(zip(*rows, strict=True))
    if connection.vendor == "sqlite" and rows:
        for index, name in enumerate(names):
            if adapt := _adapter(model, name):
                columns[index] = [None if value is None else adapt(value) for value in columns[index]]
    return columns


def _adapter(model: type[Model], name: str) -> Callable[[Any], Any] | None:
    adapters: dict[str, Callable[[Any], Any]] = {
        "WideScaledField": str,
        "DateField": _iso_date,
        "BooleanField": int,
        "DateTimeField": lru_cache(maxsize=1)(connection.ops.adapt_datetimefield_value),
    }
    return adapters.get(model._meta.get_field(name).get_internal_type())


def insert(model: type[Model], names: Sequence[str], rows: Sequence[Row]) -> None:
    insert_columns(model, names, prepare(model, names, rows))


def insert_columns(model: type[Model], names: Sequence[str], columns: Sequence[Sequence[Any]]) -> None:
    if not columns or not columns[0]:
        return
    filled = {n: c for n, c in zip(names, columns, strict=True) if any(value is not None for value in c)}
    target = f"{model._meta.db_table} ({', '.join(map(connection.ops.quote_name, filled))})"
    rows = zip(*filled.values(), strict=True)
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
            return
        # Many rows to a statement: SQLite's work for each, such as keeping the id sequence, is as much as a row's.
        values, one_row = list(chain.from_iterable(rows)), f"({', '.join(['%s'] * len(filled))})"
        size = _SQLITE_PARAMETERS // len(filled) * len(filled)
        statements = [values[start : start + size] for start in range(0, len(values), size)]
        for length, same in groupby(statements, len):
            cursor.executemany(
                f"INSERT INTO {target} VALUES {', '.join([one_row] * (length // len(filled)))}", list(same)
            )


def update(model: type[Model], names: Sequence[str], rows: Sequence[Row]) -> None:
    """Each row holds the new values, then the id."""
    if rows:
        assignments = ", ".join(f"{connection.ops.quote_name(name)} = %s" for name in names)
        values = list(zip(*prepare(model, names, rows), strict=True))
        with connection.cursor() as cursor:
            cursor.executemany(f"UPDATE {model._meta.db_table} SET {assignments} WHERE id = %s", values)


def delete(model: type[Model], ids: Sequence[int]) -> None:
    if ids:
        with connection.cursor() as cursor:
            cursor.execute(f"DELETE FROM {model._meta.db_table} WHERE id IN ({id_list(ids)})")
