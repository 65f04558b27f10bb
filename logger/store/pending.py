"""Intervals whose readings are stored and whose means are still to be worked out.

The mark commits with the reading, so an interval is closed even if the process dies first.
"""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, select

from logger.store.bulk import fetch, write_columns
from logger.store.tables import pending_intervals

_END, _LENGTH = pending_intervals.c.end_ts, pending_intervals.c.length
_OLDEST = select(func.min(_END))
_OTHER_LENGTH = select(pending_intervals).where(bindparam("length") != _LENGTH)


def mark(connection: Connection, ends: Iterable[int], length: int) -> None:
    marks = np.fromiter(ends, np.int64)
    columns = {"end_ts": marks, "length": np.full(len(marks), length)}
    write_columns(connection, pending_intervals, columns, "ON CONFLICT DO NOTHING")


def first_due(connection: Connection, length: int) -> int | None:
    """The first end that is marked, once marks made under another `length` have been converted."""
    for end, old in fetch(connection, _OTHER_LENGTH, length=length):
        connection.execute(delete(pending_intervals).where(end == _END, old == _LENGTH))
        mark(connection, range(((end - old) // length + 1) * length, end + length, length), length)
    first: int | None = fetch(connection, _OLDEST)[0][0]
    return first


def take_due(connection: Connection, now: int, length: int, stretch: int) -> list[int]:
    """Unmark the oldest intervals that have ended, over at most `stretch` seconds."""
    first = first_due(connection, length)
    if first is None or first > now:
        return []
    due = min(now, first + stretch) >= _END
    ends = list(connection.scalars(select(_END).where(due).order_by(_END)))
    connection.execute(delete(pending_intervals).where(due))
    return ends


def marked(connection: Connection) -> set[int]:
    return set(connection.scalars(select(_END)))
