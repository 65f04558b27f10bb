"""The model and serial number that each instrument has had."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, insert, select

from logger.store.tables import instrument_rows


class IdentityRow(NamedTuple):
    instrument: str
    since: int  # when the daemon first saw it
    model: str | None
    serial_number: str | None


def in_words(model: str | None, serial_number: str | None) -> str:
    parts = (model, serial_number and f"serial number {serial_number}")
    return " with ".join(part for part in parts if part)


def last_identities(connection: Connection, instrument: str, count: int) -> list[IdentityRow]:
    """The `count` rows that were stored last, with the oldest of them first."""
    query = select(*(instrument_rows.c[name] for name in IdentityRow._fields))
    query = query.filter_by(instrument=instrument).order_by(instrument_rows.c.id.desc())
    return [IdentityRow(*row) for row in connection.execute(query.limit(count))][::-1]


def write_identities(connection: Connection, rows: Iterable[IdentityRow]) -> None:
    for row in rows:
        connection.execute(insert(instrument_rows), row._asdict())
