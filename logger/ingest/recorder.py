"""The daemon's route into the database."""

from collections.abc import Mapping, Sequence
from datetime import date
from types import MappingProxyType
from typing import NamedTuple

from sqlalchemy import Connection

from logger.clock import Clock
from logger.config import Config
from logger.config.units import Conversion
from logger.ingest.closing import assess_stored, close
from logger.ingest.remembering import memories_for
from logger.ingest.storing import store
from logger.mqtt import messages
from logger.pipeline.learning import Memories, day_of
from logger.pipeline.merging import Tally
from logger.pipeline.quality import Assessed
from logger.pipeline.records import Event, Interval
from logger.pipeline.samples import Samples
from logger.store import outbox, pending
from logger.store.conversions import note_conversions
from logger.store.cursors import write_cursors
from logger.store.database import Database
from logger.store.events import write_alerts, write_event
from logger.store.set_aside import Epoch, set_aside, take_waiting
from logger.store.setups import register_setup
from logger.store.state import write_state

_ROWS_AT_ONCE = 500  # a catch-up would otherwise raise the daemon's memory for good


class Batch(NamedTuple):
    """What must be committed together."""

    samples: Samples
    cursors: Mapping[str, str] = MappingProxyType({})
    events: Sequence[Event] = ()
    undated: Sequence[tuple[Epoch, Samples]] = ()
    state: Mapping[str, str] = MappingProxyType({})
    alerts: Sequence[Event] = ()  # that are open, with their newest messages
    conversions: Mapping[str, Conversion] = MappingProxyType({})


class Added(NamedTuple):
    tally: Tally
    assessed: Assessed  # the newest of the samples among their stored neighbours


class Recorder:
    """If there is a broker, intervals and events go into the outbox as they are stored."""

    def __init__(self, database: Database, config: Config, clock: Clock) -> None:
        self._database = database
        self._config = config
        self._clock = clock
        self._stretch = _ROWS_AT_ONCE * config.timing.sample
        self._first_due: int | None = None  # as `add` has just found, which saves a transaction
        self._remembered_for: date | None = None
        self.memories: Memories = {}  # the newest that could be read, for live samples

    def add(self, batch: Batch) -> Added | None:
        """Store and flag the samples, if there are any. Their intervals wait for `close_due`."""
        with self._database.writing() as connection:
            added = self._add(connection, batch.samples)
            first_due = (
                pending.first_due(connection, self._config.timing.interval) if added else None
            )
            for epoch, samples in batch.undated:
                set_aside(connection, samples, "clock", epoch)
            note_conversions(connection, self._config, batch.samples, batch.conversions)
            write_cursors(connection, batch.cursors)
            write_state(connection, batch.state)
            for event in batch.events:
                record_event(connection, self._config, event, publish=True)
            write_alerts(connection, batch.alerts)
        self._first_due = first_due
        return added

    def remember(self, ts: int) -> None:
        """Bring `memories` to the day of this time."""
        if self._remembered_for != (day := day_of(ts, self._config)):
            with self._database.writing() as connection:
                self.memories = memories_for(connection, self._config, day)
            self._remembered_for = day

    def date_waiting(self, epoch: Epoch, after: int) -> None:
        """Store the readings that were waiting for the clock, now that it is believed."""
        self._first_due = None
        while True:
            with self._database.writing() as connection:
                samples = take_waiting(connection, epoch, tuple(self._config.channels), after)
                if samples is None:
                    return
                self._add(connection, samples)

    def close_due(self, now: int) -> Interval | None:
        """Close every waiting interval that has ended, and return the newest of them."""
        newest, config = None, self._config
        first_due, self._first_due = self._first_due, None
        if first_due is not None and first_due > now:
            return None
        while True:
            with self._database.writing() as connection:
                ends = pending.take_due(connection, now, config.timing.interval, self._stretch)
                if not ends:
                    return newest
                assessed = assess_stored(connection, config, ends[0], ends[-1])
                setup = register_setup(connection, config, int(self._clock.now()))
                closed = close(connection, config, assessed, ends, setup, now).intervals()
                # Even if unchanged: an import may have stored the same means without sending them.
                enqueue_intervals(connection, config, closed)
                newest = closed[-1] if closed else newest
                self._remembered_for = None  # late data or a mark may have changed the past

    def _add(self, connection: Connection, samples: Samples) -> Added | None:
        result, tally = None, Tally()
        for rows in samples.stretches(self._stretch):
            added = store(connection, self._config, samples.rows(rows), int(self._clock.now()))
            pending.mark(connection, added.ends, self._config.timing.interval)
            set_aside(connection, added.sifted.conflicts, "conflict")
            result = Added(tally := tally + added.sifted.tally, added.assessed)
        return result


def record_event(connection: Connection, config: Config, event: Event, publish: bool) -> None:
    write_event(connection, event)
    if publish and config.mqtt:
        outbox.enqueue(connection, "event", [messages.event(event, config)])


def enqueue_intervals(
    connection: Connection, config: Config, intervals: Sequence[Interval]
) -> None:
    if config.mqtt:
        outbox.enqueue(connection, "interval", (messages.interval(i, config) for i in intervals))
