"""Intervals whose readings are stored and whose means are still to be worked out.

The mark commits with the reading, so an interval is closed even if the process dies first.
"""

from collections.abc import Iterable

from sqlalchemy import Connection, bindparam, delete, func, insert, select

from logger.store.bulk import write_rows
from logger.store.tables import pending_intervals

_END, _LENGTH = pending_intervals.c.end_ts, pending_intervals.c.length
_MARK = insert(pending_intervals).prefix_with("OR IGNORE")
_OLDEST = select(func.min(_END))
_OTHER_LENGTH = select(pending_intervals).where(bindparam("length") != _LENGTH)


def mark(connection: Connection, ends: Iterable[int], length: int) -> None:
    write_rows(connection, _MARK, ((end, length) for end in ends))


def take_due(connection: Connection, now: int, length: int, stretch: int) -> list[int]:
    """Unmark the oldest intervals that have ended, over at most `stretch` seconds."""
    for end, old in connection.execute(_OTHER_LENGTH, {"length": length}).all():
        connection.execute(delete(pending_intervals).where(end == _END, old == _LENGTH))
        mark(connection, range(((end - old) // length + 1) * length, end + length, length), length)
    oldest = connection.scalar(_OLDEST)
    if oldest is None or oldest > now:
        return []
    due = min(now, oldest + stretch) >= _END
    ends = list(connection.scalars(select(_END).where(due).order_by(_END)))
    connection.execute(delete(pending_intervals).where(due))
    return ends


def marked(connection: Connection) -> set[int]:
    return set(connection.scalars(select(_END)))
