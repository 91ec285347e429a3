"""This module has the bulk SQL: `executemany` on SQLite and `COPY` on PostgreSQL. `bulk_create` is many times slower.

Rows hold values as the engine does: scaled integers, dates and text. JSON goes in already encoded.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from itertools import chain, groupby, islice
from typing import Any, TypeVar

from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.models import Model, QuerySet
from django.db.models.expressions import RawSQL

Row = Sequence[Any]
Stored = TypeVar("Stored", bound=Model)

_STATEMENT_ROWS = 30
"""This many rows of the widest table stay within the 999 parameters that any SQLite allows."""
_BATCH_ROWS = 16 * _STATEMENT_ROWS
"""This many rows stay in the processor's cache."""
_UNUSED = {None: "NULL", "": "''", 0: "0"}
_iso_date = lru_cache(maxsize=16384)(date.isoformat)


def select(sql: str, parameters: Sequence[Any] | None = None) -> list[Any]:
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall()


def select_values(records: QuerySet[Any], *names: str) -> list[Any]:
    """Return what `values_list` would, but leave numbers as the scaled integers that they are stored as."""
    try:
        return select(*records.values_list(*names).query.sql_with_params())
    except EmptyResultSet:
        return []


def in_pages(records: QuerySet[Stored], size: int = 200) -> Iterator[Stored]:
    """Yield the records in order, fetching a few at a time.

    Without a server-side cursor, `iterator` fetches them all.
    """
    pks = list(records.values_list("pk", flat=True))
    for start in range(0, len(pks), size):
        yield from records.filter(pk__in=pks[start : start + size])


def id_list(ids: Iterable[int]) -> str:
    """Return integers for `IN (...)`. They are written out because SQLite limits the number of parameters."""
    return ",".join(str(int(pk)) for pk in ids) or "NULL"


def among(ids: Iterable[int]) -> RawSQL:
    """Return the ids for an `__in` filter. Given a list, the ORM takes several microseconds over each value."""
    return RawSQL(id_list(ids), [])


def insert(model: type[Model], names: Sequence[str], rows: Iterable[Row]) -> None:
    target = f"{model._meta.db_table} ({', '.join(map(connection.ops.quote_name, names))})"
    rows = iter(rows)
    batch = list(islice(rows, _BATCH_ROWS))
    if not batch:
        return
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in chain(batch, rows):
                    copy.write_row(row)
            return
        while batch:
            for values, parameters in _statements(_columns(model, names, batch)):
                connection.connection.executemany(f"INSERT INTO {target} VALUES {values}", parameters)
            batch = list(islice(rows, _BATCH_ROWS))


def _columns(model: type[Model], names: Sequence[str], rows: Sequence[Row]) -> list[Sequence[object]]:
    """Return the rows' columns, as values that SQLite's driver binds without calling back into Python."""
    columns: list[Sequence[object]] = list(zip(*rows, strict=True))
    for index, name in enumerate(names):
        if adapt := _adapter(model._meta.get_field(name).get_internal_type(), columns[index]):
            columns[index] = [None if value is None else adapt(value) for value in columns[index]]
    return columns


def _adapter(field_type: str, values: Sequence[Any]) -> Callable[[Any], Any] | None:
    if field_type == "WideScaledField":  # SQLite itself turns an integer that fits 64 bits into the column's text.
        return str if max(map(abs, filter(None, values)), default=0) >= 2**63 else None
    if field_type == "DateTimeField":
        return lru_cache(maxsize=1)(connection.ops.adapt_datetimefield_value)
    return _iso_date if field_type == "DateField" else None


def _statements(columns: Sequence[Sequence[object]]) -> Iterator[tuple[str, list[list[object]]]]:
    """Yield statements of many rows each, as a statement costs SQLite as much as a row.

    Unused columns are not bound.
    """
    marks = ["?"] + [_UNUSED[c[0]] if c[0] in _UNUSED and c.count(c[0]) == len(c) else "?" for c in columns[1:]]
    bound = [column for column, mark in zip(columns, marks, strict=True) if mark == "?"]
    values: list[object] = [None] * (len(bound) * len(columns[0]))
    for index, column in enumerate(bound):
        values[index :: len(bound)] = column
    size = _STATEMENT_ROWS * len(bound)
    for length, same in groupby((values[start : start + size] for start in range(0, len(values), size)), len):
        yield ", ".join([f"({', '.join(marks)})"] * (length // len(bound))), list(same)


def update(model: type[Model], names: Sequence[str], rows: Sequence[Row]) -> None:
    """Update these columns. Each row holds the new values, and then the id."""
    if rows:
        if connection.vendor == "sqlite":
            rows = list(zip(*_columns(model, names, rows), strict=True))
        assignments = ", ".join(f"{connection.ops.quote_name(name)} = %s" for name in names)
        with connection.cursor() as cursor:
            cursor.executemany(f"UPDATE {model._meta.db_table} SET {assignments} WHERE id = %s", rows)


def delete(model: type[Model], ids: Sequence[int]) -> None:
    if ids:
        with connection.cursor() as cursor:
            cursor.execute(f"DELETE FROM {model._meta.db_table} WHERE id IN ({id_list(ids)})")


def exact_sum(column: str) -> str:
    """Return two SQL sums that `joined` puts together. Over a whole book, one sum would overflow SQLite's 64 bits."""
    return f"SUM(({column}) / 1000000000), SUM(({column}) - ({column}) / 1000000000 * 1000000000)"


def joined(high: int | None, low: int | None) -> int:
    return int(high or 0) * 10**9 + int(low or 0)


def exact_sums(columns: Iterable[str]) -> str:
    return ", ".join(map(exact_sum, columns))


def all_joined(halves: Sequence[int | None]) -> list[int]:
    return list(map(joined, halves[::2], halves[1::2]))
