"""Work on the past, in short transactions beside the daemon: importing and reprocessing."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from logger.clock import Clock
from logger.config import Config
from logger.errors import UsageError
from logger.ingest.closing import assess_stored, close, neighbourhood
from logger.ingest.recorder import enqueue_intervals, record_event
from logger.ingest.remembering import memories_for
from logger.ingest.storing import store
from logger.pipeline.affected import affected_ends
from logger.pipeline.learning import day_of
from logger.pipeline.merging import Sifted, Tally, sift
from logger.pipeline.records import Event
from logger.pipeline.samples import Samples
from logger.store import memories, pending, retention
from logger.store.conversions import check_conversions
from logger.store.database import Database
from logger.store.lock import daemon_is_running
from logger.store.samples import erase_samples, next_sample, write_samples
from logger.store.set_aside import set_aside
from logger.store.setups import register_setup
from logger.store.views import interval_range

EMPTY, DUPLICATE, STORED, CONFLICT = range(4)
_ROWS_PER_TRANSACTION = 20_000
_RELEARNT_AT_ONCE = 10 * 86400
_TURN = 0.12  # seconds between transactions: more than SQLite sleeps between tries for a lock


class Offered(NamedTuple):
    outcomes: np.ndarray  # for each row
    tally: Tally
    intervals: int  # that are new or changed


def check_publish(config: Config, publish: bool) -> None:
    if publish and not config.mqtt:
        raise UsageError("--publish needs an [mqtt] table in the configuration.")


class Archivist:
    def __init__(self, database: Database | None, config: Config, clock: Clock, publish: bool):
        """With no `database`, only a dry run is possible."""
        check_publish(config, publish)
        if database:
            with database.reading() as connection:
                check_conversions(connection, config)
        self._database = database
        self._config = config
        self._clock = clock
        self._publish = publish
        self._sharing = database is not None and daemon_is_running(database.path)
        self._rows = _ROWS_PER_TRANSACTION // (10 if self._sharing else 1)

    def offer(self, samples: Samples, overwrite: bool = False, dry_run: bool = False) -> Offered:
        """Store samples, in any order, with their intervals."""
        outcomes, tally, intervals = np.zeros(len(samples), dtype=np.int8), Tally(), 0
        for rows in samples.stretches(self._rows * int(samples.span.min(initial=3600))):
            stretch = samples.rows(rows)
            if dry_run:
                sifted = self._rehearse(stretch, overwrite)
            else:
                with self._turn() as connection:
                    sifted, changed = self._store(connection, stretch, overwrite)
                intervals += changed
            kinds = sifted.conflicts.filled | sifted.too_old, sifted.fresh.filled, stretch.filled
            outcomes[rows] = np.select(kinds, [CONFLICT, STORED, DUPLICATE], EMPTY)
            tally += sifted.tally
        return Offered(outcomes, tally, intervals)

    def reprocess(
        self, after: int, until: int, on_progress: Callable[[int], None]
    ) -> tuple[int, int]:
        """Flag and average the whole intervals that touch (after, until] again.

        Returns how many there were, and how many changed. `on_progress` gets the time reached.
        """
        config, length, seen, changed = self._config, self._config.timing.interval, 0, 0
        after, until = after // length * length, -(-until // length) * length
        stretch = -(-self._rows * config.timing.sample // 3600) * 3600
        while after < until:
            with self._turn() as connection:
                if (first := next_sample(connection, after)) is None:
                    break
                reached, after = after, max(after, (first - 3600) // length * length)
                stop = min(after + stretch, until)
                memories.discard(connection, reached, stop)
                assessed, setup = (
                    assess_stored(connection, config, after, stop),
                    self._setup(connection),
                )
                samples = assessed.samples
                write_samples(
                    connection, samples.rows((samples.ts > after) & (samples.ts <= stop)), setup
                )
                waiting = pending.marked(connection)  # the daemon closes these when they are whole
                ends = [
                    e
                    for e in affected_ends(samples, length)
                    if after < e <= stop and e not in waiting
                ]
                # All energies, since the time zone may have changed.
                closed = close(connection, config, assessed, ends, setup, sum_all=True)
                if self._publish:
                    enqueue_intervals(connection, config, closed.intervals(revised_only=True))
            after, seen, changed = (
                stop,
                seen + len(closed.revised),
                changed + int(closed.revised.sum()),
            )
            on_progress(after)
        return seen, changed

    def relearn(self, after: int) -> None:
        """Have the `site` model learn again from all that is stored after this time."""
        while True:
            with self._turn() as connection:
                if after >= (last := interval_range(connection)[1]):
                    return
                reached, after = after, min(after + _RELEARNT_AT_ONCE, last)
                memories.discard(connection, reached, after)
                memories_for(connection, self._config, day_of(after, self._config))

    def record(self, event: Event) -> None:
        with self._turn() as connection:
            record_event(connection, self._config, event, self._publish)

    def _store(
        self, connection: Connection, samples: Samples, overwrite: bool
    ) -> tuple[Sifted, int]:
        config, ends = self._config, set[int]()
        if overwrite:
            replaced = self._rivals(
                neighbourhood(connection, config, *samples.ts[[0, -1]].tolist()), samples
            )
            set_aside(connection, replaced, "replaced")
            erase_samples(connection, replaced)
            ends.update(affected_ends(replaced, config.timing.interval))
        added = store(connection, config, samples, int(self._clock.now()))
        if not added.ends:
            return added.sifted, 0
        ends.update(added.ends)
        closed = close(connection, config, added.assessed, sorted(ends), self._setup(connection))
        if self._publish:
            enqueue_intervals(connection, config, closed.intervals(revised_only=True))
        return added.sifted, int(closed.revised.sum())

    def _rehearse(self, samples: Samples, overwrite: bool) -> Sifted:
        stored, too_old = Samples.join(tuple(self._config.channels), []), None
        if self._database:
            with self._database.reading() as connection:
                stored = neighbourhood(connection, self._config, *samples.ts[[0, -1]].tolist())
                too_old = retention.in_final_intervals(connection, samples)
        return sift(
            stored.without(self._rivals(stored, samples)) if overwrite else stored, samples, too_old
        )

    def _rivals(self, stored: Samples, samples: Samples) -> Samples:
        """The stored readings that stand in the way of these, in the rows of `stored`."""
        return sift(Samples.join(stored.channels, [samples]), stored).conflicts

    def _setup(self, connection: Connection) -> int:
        return register_setup(connection, self._config, int(self._clock.now()))

    @contextmanager
    def _turn(self) -> Iterator[Connection]:
        assert self._database
        with self._database.writing() as connection:
            yield connection
        if self._sharing:
            time.sleep(_TURN)
