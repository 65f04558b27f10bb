"""Pending intervals: their readings are stored, and their means are still to be worked out.

The entry commits together with the reading, so the interval is closed even if the process dies.
"""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, select

from logger.store.bulk import fetch, write_columns
from logger.store.tables import pending_intervals

_END, _SPAN = pending_intervals.c.end_ts, pending_intervals.c.length
_OLDEST = select(func.min(_END))
_OF_OTHER_SPANS = select(pending_intervals).where(bindparam("span") != _SPAN)


def add(connection: Connection, ends: Iterable[int], interval: int) -> None:
    end_ts = np.fromiter(ends, np.int64)
    columns = {"end_ts": end_ts, "length": np.full(len(end_ts), interval)}
    write_columns(connection, pending_intervals, columns, "ON CONFLICT DO NOTHING")


def first_end(connection: Connection, interval: int) -> int | None:
    """The end of the oldest. Entries made under another `timing.interval` are converted first."""
    for end, old in fetch(connection, _OF_OTHER_SPANS, span=interval):
        connection.execute(delete(pending_intervals).where(end == _END, old == _SPAN))
        first = ((end - old) // interval + 1) * interval
        add(connection, range(first, end + interval, interval), interval)
    oldest: int | None = fetch(connection, _OLDEST)[0][0]
    return oldest


def take_due(connection: Connection, now: int, interval: int, seconds: int) -> list[int]:
    """Remove and return the oldest that have ended by `now`, over a period of `seconds` at most."""
    first = first_end(connection, interval)
    if first is None or first > now:
        return []
    due = min(now, first + seconds) >= _END
    ends = list(connection.scalars(select(_END).where(due).order_by(_END)))
    connection.execute(delete(pending_intervals).where(due))
    return ends


def all_ends(connection: Connection) -> set[int]:
    return set(connection.scalars(select(_END)))
