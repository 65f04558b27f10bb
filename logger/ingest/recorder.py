"""The one route into the database, for live samples and imported ones alike."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from sqlalchemy import Connection

from logger.clock import Clock
from logger.config import Config
from logger.ingest.closing import close, neighbourhood
from logger.mqtt import messages
from logger.pipeline.affected import affected_ends, affected_rows
from logger.pipeline.merging import Tally, sift
from logger.pipeline.quality import Assessed, assess
from logger.pipeline.records import Event, Interval
from logger.pipeline.samples import Samples
from logger.store import outbox, pending, retention, set_aside
from logger.store.cursors import write_cursors
from logger.store.database import Database
from logger.store.events import write_event
from logger.store.samples import write_samples
from logger.store.set_aside import Epoch
from logger.store.setups import register_setup
from logger.store.state import write_state

_ROWS_PER_TRANSACTION = 10_000  # short enough that another writer waits well under a second


class Batch(NamedTuple):
    """What must be committed together."""

    samples: Samples
    cursors: Mapping[str, str] = MappingProxyType({})
    events: Sequence[Event] = ()
    undated: Sequence[tuple[Epoch, Samples]] = ()
    state: Mapping[str, str] = MappingProxyType({})


class Added(NamedTuple):
    tally: Tally
    assessed: Assessed  # the newest of the samples among their stored neighbours
    conflicts: Samples


class Recorder:
    def __init__(self, database: Database, config: Config, clock: Clock, publish: bool) -> None:
        """With `publish`, intervals and events go into the outbox as they are stored."""
        self._database = database
        self._config = config
        self._clock = clock
        self._publish = publish and config.mqtt is not None
        self._channels = tuple(config.channels)
        self._stretch = _ROWS_PER_TRANSACTION * config.timing.sample

    def add(self, batch: Batch) -> Added | None:
        """Store and flag the samples, if there are any. Their intervals wait for `close_due`."""
        with self._database.writing() as connection:
            added = self._add(connection, batch.samples)
            for epoch, samples in batch.undated:
                set_aside.set_aside(connection, samples, epoch)
            write_cursors(connection, batch.cursors)
            write_state(connection, batch.state)
            for event in batch.events:
                self._record(connection, event)
        return added

    def date_waiting(self, epoch: Epoch, after: int) -> None:
        """Store the readings that were waiting for the clock, now that it is believed."""
        while True:
            with self._database.writing() as connection:
                samples = set_aside.take_waiting(connection, epoch, self._channels, after)
                if samples is None:
                    return
                self._add(connection, samples)

    def _add(self, connection: Connection, samples: Samples) -> Added | None:
        result = None
        for stretch in samples.in_stretches(self._stretch):
            added, ends, _ = self._store(connection, stretch)
            pending.mark(connection, ends, self._config.timing.interval)
            set_aside.set_aside(connection, added.conflicts)
            result = added._replace(tally=result.tally + added.tally) if result else added
        return result

    def add_and_close(self, samples: Samples) -> tuple[Tally, int]:
        """Store any samples with their intervals, and count the intervals that changed."""
        tally, changed = Tally(), 0
        for stretch in samples.in_stretches(_ROWS_PER_TRANSACTION * int(samples.span.min())):
            with self._database.writing() as connection:
                added, ends, setup = self._store(connection, stretch)
                revised = close(connection, self._config, added.assessed, ends, setup).revised
                self._enqueue(connection, revised)
            tally, changed = tally + added.tally, changed + len(revised)
        return tally, changed

    def close_due(self, now: int) -> Interval | None:
        """Close every waiting interval that has ended, and return the newest of them."""
        newest, config = None, self._config
        while True:
            with self._database.writing() as connection:
                ends = pending.take_due(connection, now, config.timing.interval, self._stretch)
                if not ends:
                    return newest
                assessed = assess(neighbourhood(connection, config, ends[0], ends[-1]), config)
                setup = self._setup(connection)
                closed = close(connection, config, assessed, ends, setup, now).intervals
                # Even if unchanged: an import may have stored the same means without sending them.
                self._enqueue(connection, closed)
                newest = closed[-1] if closed else newest

    def record(self, event: Event) -> None:
        with self._database.writing() as connection:
            self._record(connection, event)

    def _record(self, connection: Connection, event: Event) -> None:
        write_event(connection, event)
        if self._publish:
            outbox.enqueue(connection, "event", [messages.event(event, self._config)])

    def _setup(self, connection: Connection) -> int:
        return register_setup(connection, self._config, int(self._clock.now()))

    def _store(self, connection: Connection, samples: Samples) -> tuple[Added, list[int], int]:
        """Returns the ends of the intervals that are now out of date, and the setup's id."""
        length = self._config.timing.interval
        stored = neighbourhood(connection, self._config, int(samples.ts[0]), int(samples.ts[-1]))
        too_old = retention.in_final_intervals(connection, samples)
        fresh, conflicts, tally = sift(stored, samples.rows(~too_old))
        tally += Tally(too_old=int(samples.present[:, too_old].sum()))
        merged = Samples.join(self._channels, [stored, fresh])
        assessed = assess(merged, self._config)
        if not tally.stored:
            return Added(tally, assessed, conflicts), [], 0
        reflagged, recounted = affected_rows(merged, assessed.samples, fresh, self._config)
        setup = self._setup(connection)
        write_samples(connection, assessed.samples.rows(reflagged), setup)
        return (
            Added(tally, assessed, conflicts),
            affected_ends(merged.rows(recounted), length),
            setup,
        )

    def _enqueue(self, connection: Connection, intervals: Sequence[Interval]) -> None:
        if self._publish:
            payloads = (messages.interval(item, self._config) for item in intervals)
            outbox.enqueue(connection, "interval", payloads)
