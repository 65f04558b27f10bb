"""Intervals whose readings are stored and whose means are still to be worked out.

The mark commits with the reading, so an interval is closed even if the process dies first.
"""

from collections.abc import Iterable

from sqlalchemy import Connection, bindparam, delete, insert, select

from logger.store.bulk import write_rows
from logger.store.tables import pending_intervals

_END, _LENGTH = pending_intervals.c.end_ts, pending_intervals.c.length
_MARK = insert(pending_intervals).prefix_with("OR IGNORE")
_DUE = select(pending_intervals).where(bindparam("now") >= _END).order_by(_END, _LENGTH)


def mark(connection: Connection, ends: Iterable[int], length: int) -> None:
    write_rows(connection, _MARK, ((end, length) for end in ends))


def take_due(connection: Connection, now: int, stretch: int) -> tuple[list[int], int]:
    """Unmark the oldest intervals that have ended, over at most `stretch` s: ends and length."""
    oldest = connection.execute(_DUE.limit(1), {"now": now}).first()
    if oldest is None:
        return [], 0
    chosen = (min(now, oldest.end_ts + stretch) >= _END, oldest.length == _LENGTH)
    ends = list(connection.scalars(select(_END).where(*chosen).order_by(_END)))
    connection.execute(delete(pending_intervals).where(*chosen))
    return ends, oldest.length
