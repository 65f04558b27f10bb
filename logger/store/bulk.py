"""Rows in and out as plain tuples, which is several times faster than Core's dictionaries."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, Insert, Table, bindparam, insert, select
from sqlalchemy.dialects import sqlite


@cache
def _sql(statement: Insert) -> str:
    return str(statement.compile(dialect=sqlite.dialect()))


@cache
def _replacing(table: Table) -> Insert:
    return insert(table).prefix_with("OR REPLACE")


@cache
def _range_sql(table: Table) -> str:
    key = list(table.primary_key)
    query = select(table).where(key[0] > bindparam("after"), key[0] <= bindparam("until"))
    return str(query.order_by(*key).compile(dialect=sqlite.dialect()))


def write_rows(connection: Connection, statement: Insert, rows: Iterable[Sequence[Any]]) -> None:
    """Each row has a value for every column, in the table's order. SQLite stores NaN as NULL."""
    if listed := list(rows):
        connection.exec_driver_sql(_sql(statement), listed)


def replace_rows(connection: Connection, table: Table, rows: Iterable[Sequence[Any]]) -> None:
    write_rows(connection, _replacing(table), rows)


def read_rows(
    connection: Connection, table: Table, after: int, until: int
) -> list[tuple[Any, ...]]:
    """The rows whose first key column is in (after, until], in order."""
    return list(map(tuple, connection.exec_driver_sql(_range_sql(table), (after, until)).all()))
