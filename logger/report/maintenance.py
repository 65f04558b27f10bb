"""What was done to the station in the report's period, and which instruments it had."""

from datetime import UTC, datetime

from msgspec import Struct
from sqlalchemy import Connection, select

from logger.report.study import Study
from logger.store.database import Database
from logger.store.notes import read_notes
from logger.store.tables import instrument_rows


class MaintenanceNote(Struct):
    time: datetime
    kind: str
    channel: str | None
    text: str


class InstrumentRecord(Struct):
    instrument: str
    since: datetime
    model: str | None
    serial_number: str | None


class Maintenance(Struct):
    notes: list[MaintenanceNote]
    instruments: list[InstrumentRecord]


def read_maintenance(study: Study) -> Maintenance:
    """From the station's database, for the whole of the study's days."""
    start, end = study.midnights[[0, -1]].tolist()
    path = study.config.storage.path
    with Database(path, read_only=True) as database, database.reading() as connection:
        notes = read_notes(connection, start - 1, end - 1)  # Midnight is of the day that begins.
        instruments = _instruments(connection, start, end)
    return Maintenance(
        [MaintenanceNote(_time(note.ts), note.kind, note.channel, note.text) for note in notes],
        instruments,
    )


def note_text(kind: str, channel: str | None, text: str) -> str:
    """A note as one phrase, such as "Cleaning, ghi: bird droppings". It suits a narrow page."""
    if text.casefold() == kind != "other":
        text = ""
    subject = [kind.capitalize()] if kind != "other" else []
    subject += [channel] if channel else []
    return ": ".join(filter(None, [", ".join(subject), text]))


def _instruments(connection: Connection, start: int, end: int) -> list[InstrumentRecord]:
    """What each instrument was at the start, and each change before the end."""
    rows = instrument_rows.c
    query = select(rows.instrument, rows.since, rows.model, rows.serial_number)
    query = query.where(rows.since < end).order_by(rows.instrument, rows.since, rows.id)
    records: dict[str, list[InstrumentRecord]] = {}
    for name, since, model, serial_number in connection.execute(query):
        earlier = records.get(name, []) if since > start else []
        records[name] = [*earlier, InstrumentRecord(name, _time(since), model, serial_number)]
    return [record for history in records.values() for record in history]


def _time(ts: int) -> datetime:
    return datetime.fromtimestamp(ts, UTC)
