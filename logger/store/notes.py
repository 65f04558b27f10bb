"""The maintenance log. A note that is undone stays on record, but is in no view."""

from typing import NamedTuple

from sqlalchemy import Connection, func, insert, select, update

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


def newest_notes(connection: Connection, kind: str, until: int) -> dict[str | None, int]:
    """The time of the last note of this kind, for each channel and for None, the whole station."""
    query = select(_ROWS.channel, func.max(_ROWS.ts)).group_by(_ROWS.channel)
    query = query.where(_ROWS.undone.is_(None), _ROWS.kind == kind, _ROWS.ts <= until)
    return {row[0]: row[1] for row in connection.execute(query)}


def add(connection: Connection, note: Note, now: int) -> Note:
    """Store a note under the next number, whatever number it has, and return it with that."""
    row = {"ts": note.ts, "kind": note.kind, "channel": note.channel, "text": note.text}
    number = connection.execute(insert(note_rows).values(made=now, **row)).lastrowid
    return note._replace(number=number)


def undo(connection: Connection, number: int, now: int) -> None:
    connection.execute(update(note_rows).filter_by(id=number, undone=None).values(undone=now))
