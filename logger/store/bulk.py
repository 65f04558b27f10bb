"""Rows in and out as plain tuples, which is several times faster than through SQLAlchemy."""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, Table, bindparam, select
from sqlalchemy.dialects import sqlite

_MOST_VALUES = 999  # in a statement, for SQLite before 3.32; more are no quicker
_MANY_ROWS = 600  # more than the daemon writes at once: a long statement would stay in its memory
_READ_AT_ONCE = 30 * 86400  # seconds: as Python objects, rows take ten times their size

Columns = dict[str, np.ndarray]


@cache
def _compiled(query: Select[Any]) -> tuple[str, Mapping[str, Any]]:
    compiled = query.compile(dialect=sqlite.dialect(paramstyle="named"))
    return str(compiled), compiled.params


@cache
def _in_range(table: Table) -> Select[Any]:
    key = list(table.primary_key)
    query = select(table).where(key[0] > bindparam("after"), key[0] <= bindparam("until"))
    return query.order_by(*key)


@cache
def _insert_sql(table: Table, names: tuple[str, ...], rows: int, on_conflict: str) -> str:
    values = ", ".join([f"({', '.join('?' * len(names))})"] * rows)
    into = f"INTO {table.name} ({', '.join(f'[{name}]' for name in names)}) VALUES {values}"
    return f"INSERT {into} {on_conflict}" if on_conflict else f"INSERT OR REPLACE {into}"


def _cursor(connection: Connection) -> sqlite3.Cursor:
    driver: sqlite3.Connection = connection.connection.driver_connection  # type: ignore[assignment]
    return driver.cursor()


def fetch(connection: Connection, query: Select[Any], **values: Any) -> list[tuple[Any, ...]]:
    """Run a query. It must be a module's constant, because its compiled text is cached for ever."""
    sql, constants = _compiled(query)
    return _cursor(connection).execute(sql, {**constants, **values}).fetchall()


def read_rows(
    connection: Connection, table: Table, after: int, until: int
) -> list[tuple[Any, ...]]:
    """The rows whose first key column is in (after, until], in order."""
    return fetch(connection, _in_range(table), after=after, until=until)


def replace_rows(connection: Connection, table: Table, rows: Iterable[Sequence[Any]]) -> None:
    """Each row has a value for every column, in the table's order. SQLite stores NaN as NULL."""
    if listed := list(rows):
        _cursor(connection).executemany(_insert_sql(table, tuple(table.c.keys()), 1, ""), listed)


def write_columns(
    connection: Connection, table: Table, columns: Mapping[str, np.ndarray], on_conflict: str = ""
) -> None:
    """Many rows to a statement. With no `on_conflict` clause, they replace those in their way."""
    names, width = tuple(columns), len(columns)
    cells: list[Any] = [None] * (width * len(columns[names[0]]))
    for position, column in enumerate(columns.values()):
        cells[position::width] = column.tolist()
    start = 0
    many = _MOST_VALUES // width if len(cells) >= _MANY_ROWS * width else 1
    for rows in (many, 1):  # whole statements, and then what is left
        size = rows * width
        if chunks := [cells[n : n + size] for n in range(start, len(cells) - size + 1, size)]:
            _cursor(connection).executemany(_insert_sql(table, names, rows, on_conflict), chunks)
        start += size * len(chunks)


def read_columns(connection: Connection, table: Table, after: int, until: int) -> Columns:
    """Numbers become floats, with NaN for NULL."""
    kinds = {c.name: object if c.type.python_type is str else float for c in table.c}
    parts: dict[str, list[np.ndarray]] = {name: [np.empty(0, kind)] for name, kind in kinds.items()}
    for start in range(after, until, _READ_AT_ONCE):
        if rows := read_rows(connection, table, start, min(start + _READ_AT_ONCE, until)):
            for name, column in zip(kinds, zip(*rows, strict=True), strict=True):
                parts[name].append(np.array(column, dtype=kinds[name]))
    return {name: np.concatenate(columns) for name, columns in parts.items()}


def write_in_order(connection: Connection, table: Table, parts: list[Columns]) -> None:
    """For a table whose key is `end_ts` and an id. That order fills its pages best."""
    if parts:
        columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        order = np.lexsort([columns[table.c[1].name], columns["end_ts"]])
        write_columns(connection, table, {key: part[order] for key, part in columns.items()})
