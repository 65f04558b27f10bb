"""The imports and removals, in the order in which they were made. One that is undone stays."""

import json
from typing import Any

from sqlalchemy import Connection, Row, bindparam, func, insert, select, update

from logger.pipeline.replay import IMPORT, Change
from logger.store.bulk import fetch
from logger.store.tables import change_rows

_ROWS = change_rows.c
_OVERLAPPING = select(change_rows).where(
    _ROWS.until > bindparam("after"), _ROWS.after < bindparam("until")
)


def add(connection: Connection, change: Change) -> Change:
    """It gets the next id. It also gets the next number, unless it has one that is free."""
    number = change.number
    if not number or find(connection, change.kind, number):
        last = connection.scalar(select(func.max(_ROWS.number)).filter_by(kind=change.kind))
        number = (last or 0) + 1
    change = change._replace(id=newest_id(connection) + 1, number=number)
    connection.execute(insert(change_rows).values(_columns(change)))
    return change


def save(connection: Connection, change: Change) -> None:
    connection.execute(update(change_rows).filter_by(id=change.id).values(_columns(change)))


def find(connection: Connection, kind: str, number: int) -> Change | None:
    row = connection.execute(select(change_rows).filter_by(kind=kind, number=number)).first()
    return _change(row) if row else None


def is_imported(connection: Connection, file: str) -> bool:
    query = select(_ROWS.id).filter_by(kind=IMPORT, subject=file, undone=None)
    return connection.scalar(query.limit(1)) is not None


def read_all(connection: Connection) -> list[Change]:
    return [_change(row) for row in connection.execute(select(change_rows).order_by(_ROWS.id))]


def overlapping(connection: Connection, after: int, until: int) -> dict[int, Change]:
    """Those that concern any time in (after, until], by their ids."""
    rows = fetch(connection, _OVERLAPPING, after=after, until=until)
    return {change.id: change for change in map(_change, rows)}


def newest_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(_ROWS.id))) or 0


def _columns(change: Change) -> dict[str, Any]:
    return change._asdict() | {"channels": json.dumps(change.channels)}


def _change(row: Row[Any] | tuple[Any, ...]) -> Change:
    change = Change(*row)
    return change._replace(channels=json.loads(row[Change._fields.index("channels")]))
