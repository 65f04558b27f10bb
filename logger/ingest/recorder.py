"""The one route into the database, for live samples and imported ones alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from logger.clock import Clock
from logger.config import Config
from logger.mqtt import messages
from logger.pipeline import energy
from logger.pipeline.affected import affected_ends, affected_rows
from logger.pipeline.averaging import average
from logger.pipeline.merging import Tally, sift
from logger.pipeline.quality import Assessed, assess, history_needed
from logger.pipeline.records import Event, Interval
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.store import outbox, pending
from logger.store.database import Database
from logger.store.events import write_event
from logger.store.intervals import read_intervals, write_energies, write_intervals
from logger.store.samples import read_samples, write_samples
from logger.store.setups import register_setup
from logger.store.tables import day_rows, hour_rows

_ROWS_PER_TRANSACTION = 10_000  # short enough that another writer waits well under a second


class Added(NamedTuple):
    tally: Tally
    assessed: Assessed  # the new samples among their stored neighbours


class Recorder:
    def __init__(self, database: Database, config: Config, clock: Clock, publish: bool) -> None:
        """With `publish`, intervals and events go into the outbox as they are stored."""
        self._database = database
        self._config = config
        self._clock = clock
        self._publish = publish and config.mqtt is not None
        self._channels = tuple(config.channels)
        self._stretch = _ROWS_PER_TRANSACTION * config.timing.sample

    def add(self, samples: Samples) -> Added:
        """Store and flag samples that lie close together. Their intervals wait for `close_due`."""
        length = self._config.timing.interval
        with self._database.writing() as connection:
            added, ends, _ = self._store(connection, samples)
            pending.mark(connection, ends, length)
        return added

    def add_and_close(self, samples: Samples) -> tuple[Tally, int]:
        """Store any samples with their intervals, and count the intervals that changed."""
        tally, changed, length = Tally(), 0, self._config.timing.interval
        for stretch in samples.in_stretches(_ROWS_PER_TRANSACTION * int(samples.span.min())):
            with self._database.writing() as connection:
                added, ends, setup = self._store(connection, stretch)
                revised = self._close(connection, added.assessed, ends, length, setup)[1]
                self._enqueue(connection, revised)
            tally, changed = tally + added.tally, changed + len(revised)
        return tally, changed

    def close_due(self, now: int) -> Interval | None:
        """Close every waiting interval that has ended, and return the newest of them."""
        newest = None
        while True:
            with self._database.writing() as connection:
                ends, length = pending.take_due(connection, now, self._stretch)
                if not ends:
                    return newest
                stored = self._neighbourhood(connection, ends[0], ends[-1], length)
                assessed = assess(stored, self._config)
                closed = self._close(connection, assessed, ends, length, self._setup(connection))[0]
                # Even if unchanged: an import may have stored the same means without sending them.
                self._enqueue(connection, closed)
                newest = closed[-1]

    def record(self, event: Event) -> None:
        with self._database.writing() as connection:
            write_event(connection, event)
            if self._publish:
                outbox.enqueue(connection, "event", [messages.event(event, self._config)])

    def _setup(self, connection: Connection) -> int:
        return register_setup(connection, self._config, int(self._clock.now()))

    def _neighbourhood(self, connection: Connection, first: int, last: int, length: int) -> Samples:
        """All that can bear on, or be changed by, the samples from `first` to `last`."""
        reach = max(history_needed(self._config), LONGEST_SPAN)
        after, until = first - 2 * length - reach, last + reach + length + LONGEST_SPAN
        return read_samples(connection, self._channels, after, until)

    def _store(self, connection: Connection, samples: Samples) -> tuple[Added, list[int], int]:
        """Returns the ends of the intervals that are now out of date, and the setup's id."""
        length = self._config.timing.interval
        stored = self._neighbourhood(
            connection, int(samples.ts.min()), int(samples.ts.max()), length
        )
        fresh, tally = sift(stored, samples)
        merged = Samples.join(self._channels, [stored, fresh])
        assessed = assess(merged, self._config)
        if not tally.stored:
            return Added(tally, assessed), [], 0
        reflagged, recounted = affected_rows(merged, assessed.samples, fresh, self._config)
        setup = self._setup(connection)
        write_samples(connection, assessed.samples.rows(reflagged), setup)
        return Added(tally, assessed), affected_ends(merged.rows(recounted), length), setup

    def _close(
        self, connection: Connection, assessed: Assessed, ends: list[int], length: int, setup: int
    ) -> tuple[list[Interval], list[Interval]]:
        """The intervals with their revisions, and those of them that are new or changed."""
        if not ends:
            return [], []
        stored = {item.end: item for item in read_intervals(connection, ends[0] - 1, ends[-1])}
        closed, revised = [], []
        for interval in average(assessed, np.array(ends), length, self._config):
            before = stored.get(interval.end)
            if before and _same_means(before, interval):
                closed.append(interval._replace(revision=before.revision))
            else:
                closed.append(
                    interval._replace(revision=before.revision + 1) if before else interval
                )
                revised.append(closed[-1])
        if revised:
            write_intervals(connection, revised, setup)
            self._sum_energy(connection, revised)
        return closed, revised

    def _sum_energy(self, connection: Connection, revised: Sequence[Interval]) -> None:
        station = self._config.station
        hours, days = energy.hours_of(revised), energy.days_of(revised, station)
        after = min(hours.edges[0], days.edges[0])
        until = max(hours.edges[-1], days.edges[-1]) + LONGEST_SPAN
        intervals = read_intervals(connection, int(after), int(until))
        write_energies(connection, hour_rows, energy.energies(intervals, hours, station))
        write_energies(connection, day_rows, energy.energies(intervals, days, station))

    def _enqueue(self, connection: Connection, intervals: Sequence[Interval]) -> None:
        if self._publish:
            payloads = (messages.interval(item, self._config) for item in intervals)
            outbox.enqueue(connection, "interval", payloads)


def _same_means(stored: Interval, computed: Interval) -> bool:
    """The stored one may also have façades that have since left the configuration."""
    shared = {name: row for name, row in stored.facades.items() if name in computed.facades}
    return stored._replace(facades=shared, revision=computed.revision) == computed
