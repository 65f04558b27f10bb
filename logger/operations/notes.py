"""`gvilog note`: add to the maintenance log, list it, and undo a note."""

import re
import time
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, tzinfo

from sqlalchemy import Connection

from logger.config import Config
from logger.config.problems import show, suggest
from logger.config.times import Period
from logger.errors import UsageError
from logger.events import Event
from logger.ingest.publish import record_event
from logger.store import notes
from logger.store.database import Database, existing
from logger.store.notes import Note

LONGEST_TEXT = 1000  # characters
_BEGINNINGS = {"cleaning": "cleaning", "levelling": "levell?ing", "desiccant": "desiccant"}
_ABOUT_CLEANING = r"\b(clean|wash|wip(e|ing)|rins(e|ing))"


def draft_notes(
    config: Config, text: str, kind: str | None, channels: Sequence[str], at: str | None
) -> list[Note]:
    """Check what the user gave. The result has a note for each channel, with no number yet."""
    text = _checked_text(text) or kind or ""
    if not text:
        raise UsageError('The note is empty. Say what was done, as in: gvilog note "Cleaning".')
    for name in channels:
        if name not in config.channels:
            raise UsageError(f"There is no channel {show(name)}. {suggest(name, config.channels)}")
    now = int(time.time())
    ts = now if at is None else _parse_time(at, config.station.zone, now)
    subjects: list[str | None] = [*dict.fromkeys(channels)] if channels else [None]
    return [Note(0, ts, kind or _kind_of(text), channel, text) for channel in subjects]


def add_notes(config: Config, drafts: Sequence[Note], dry_run: bool) -> list[Note]:
    """Store the notes in one commit, and return them with their numbers."""
    if dry_run:
        list_notes(config, Period(0, 0))  # so that it fails if there is no database to add to
        return list(drafts)
    with existing(config.storage.path) as database, database.writing() as connection:
        added = [notes.add(connection, draft, int(time.time())) for draft in drafts]
        for note in added:
            _record(connection, config, f"Note {note.number} was made", note)
    return added


def undo_note(config: Config, number: int, dry_run: bool) -> Note:
    note = next((note for note in list_notes(config, Period()) if note.number == number), None)
    if note is None:
        raise UsageError(
            f"There is no note {number}, or it is undone already. "
            "To see the numbers, run: gvilog note --list"
        )
    if not dry_run:
        with existing(config.storage.path) as database, database.writing() as connection:
            notes.undo(connection, number, int(time.time()))
            _record(connection, config, f"Note {number} was undone", note)
    return note


def list_notes(config: Config, period: Period) -> list[Note]:
    with (
        Database(config.storage.path, read_only=True) as database,
        database.reading() as connection,
    ):
        return notes.read_notes(connection, *period)


def describe_note(note: Note, zone: tzinfo) -> str:
    when = datetime.fromtimestamp(note.ts, zone).isoformat(timespec="minutes")
    return f"{when}, kind {note.kind}, {note.channel or 'whole station'}: {note.text}"


def may_be_cleaning(note: Note) -> bool:
    """Whether it speaks of cleaning, but has no kind that says so."""
    return note.kind == "other" and bool(re.search(_ABOUT_CLEANING, note.text.casefold()))


def _record(connection: Connection, config: Config, action: str, note: Note) -> None:
    message = f"{action}: {describe_note(note, config.station.zone)}"
    event = Event(int(time.time()), "info", "note", "operator", message)
    record_event(connection, config, event, publish=True)


def _kind_of(text: str) -> str:
    begins = (kind for kind, word in _BEGINNINGS.items() if re.match(rf"{word}\b", text.casefold()))
    return next(begins, "other")


def _checked_text(text: str) -> str:
    """The text on one line."""
    text = " ".join(text.split())
    if len(text) > LONGEST_TEXT:
        raise UsageError(
            f"The note has {len(text)} characters, and the limit is {LONGEST_TEXT}. Shorten it."
        )
    # Python turns the bytes of an argument that are not UTF-8 into surrogates.
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise UsageError(
            "The note has a control character, or bytes that are not UTF-8. Type it as plain text."
        )
    return text


def _parse_time(text: str, zone: tzinfo, now: int) -> int:
    """A date stands for its noon, since its midnight belongs to the day before."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.year <= 1900:
        fix = "use a date such as 2026-06-21, or a time such as 2026-06-21T10:00."
        raise UsageError(f"--at {text} is not valid: {fix}")
    moment = moment.replace(tzinfo=moment.tzinfo or zone)
    if moment.timestamp() > now:
        present = datetime.fromtimestamp(now, zone).isoformat(timespec="minutes")
        raise UsageError(
            f"--at {text} is in the future: the station's time is {present}. "
            "Make the note when the work is done."
        )
    with suppress(ValueError):
        date.fromisoformat(text)
        moment = moment.replace(hour=12)
    return min(int(moment.timestamp()), now)
