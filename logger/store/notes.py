"""The maintenance log. A note that is undone stays on record, but is in no view."""

from typing import NamedTuple

from sqlalchemy import Connection, select

from logger.store.tables import note_rows

_ROWS = note_rows.c


class Note(NamedTuple):
    number: int
    ts: int
    kind: str  # "cleaning", "levelling", "desiccant" or "other"
    channel: str | None  # None if it is about the whole station
    text: str


def read_notes(connection: Connection, after: int, until: int) -> list[Note]:
    """The notes with times in (after, until], in order."""
    query = select(_ROWS.id, _ROWS.ts, _ROWS.kind, _ROWS.channel, _ROWS.text)
    query = query.where(_ROWS.undone.is_(None), _ROWS.ts > after, _ROWS.ts <= until)
    return [Note(*row) for row in connection.execute(query.order_by(_ROWS.ts, _ROWS.id))]
