"""Periods in which an operator says that a channel was bad. One that is undone stays on record."""

from sqlalchemy import Connection, bindparam, insert, select, update

from logger.pipeline.qc import Mark
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.store.bulk import fetch
from logger.store.tables import mark_rows

_ROWS = mark_rows.c
_FIELDS = select(*(_ROWS[name] for name in Mark._fields))
_NEAR = _FIELDS.where(
    _ROWS.undone.is_(None), _ROWS.until > bindparam("first"), _ROWS.after < bindparam("last")
)


def add(connection: Connection, mark: Mark, now: int) -> int:
    return connection.execute(insert(mark_rows).values(made=now, **mark._asdict())).lastrowid


def undo(connection: Connection, number: int, now: int) -> Mark | None:
    """A mark that is undone already is returned too, so an interrupted undo can be repeated."""
    connection.execute(update(mark_rows).filter_by(id=number, undone=None).values(undone=now))
    row = connection.execute(_FIELDS.where(_ROWS.id == number)).first()
    return Mark(*row) if row else None


def in_force(connection: Connection) -> dict[int, Mark]:
    rows = connection.execute(_FIELDS.add_columns(_ROWS.id).where(_ROWS.undone.is_(None)))
    return {row.id: Mark(*row[:-1]) for row in rows}


def read_marks(connection: Connection, samples: Samples) -> list[Mark]:
    """The marks in force that may touch these samples, which are in order."""
    if not samples:
        return []
    bounds = {"first": int(samples.ts[0]) - LONGEST_SPAN, "last": int(samples.ts[-1])}
    return [Mark(*row) for row in fetch(connection, _NEAR, **bounds)]
