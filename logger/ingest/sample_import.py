"""The route of imported samples into the database, in short transactions beside the daemon."""

import time
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.events import Event
from logger.ingest.intervals import update_intervals
from logger.ingest.publish import check_publish, publish_intervals, record_event
from logger.ingest.samples import read_neighbourhood, store_samples
from logger.pipeline.conflicts import Comparison, ReadingCounts, compare
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.pipeline.time_weights import interval_ends
from logger.store import retention
from logger.store.database import Database
from logger.store.lock import ROWS_PER_TRANSACTION, ShortTransactions
from logger.store.samples import erase_samples
from logger.store.set_aside import set_aside
from logger.store.setups import check_conversions

# What became of a row. Of those that hold for its readings, the row takes the highest.
EMPTY, DUPLICATE, STORED, CONFLICT = range(4)


class Imported(NamedTuple):
    outcomes: np.ndarray  # one of the four above for each row
    counts: ReadingCounts
    intervals: int  # how many are new or have changed


class SampleImport:
    """Takes samples in any order. Without a `database`, only a dry run is possible."""

    def __init__(self, database: Database | None, config: Config, publish: bool) -> None:
        check_publish(config, publish)
        if database:
            with database.reading() as connection:
                check_conversions(connection, config)
        self._database = database
        self._transactions = database and ShortTransactions(database)
        self._config = config
        self._publish = publish

    def store(self, samples: Samples, overwrite: bool = False, dry_run: bool = False) -> Imported:
        """Store samples with their intervals. With `overwrite`, conflicts are replaced."""
        outcomes, counts, intervals = np.zeros(len(samples), dtype=np.int8), ReadingCounts(), 0
        size = self._transactions.rows if self._transactions else ROWS_PER_TRANSACTION
        for rows in samples.batches(size * int(samples.span.min(initial=LONGEST_SPAN))):
            batch = samples.rows(rows)
            if dry_run:
                comparison = self._compare_only(batch, overwrite)
            else:
                assert self._transactions
                with self._transactions.writing() as connection:
                    comparison, revised = self._store_batch(connection, batch, overwrite)
                intervals += revised
            refused = comparison.conflicts.filled | comparison.too_old
            kinds = [refused, comparison.new.filled, batch.filled]
            outcomes[rows] = np.select(kinds, [CONFLICT, STORED, DUPLICATE], EMPTY)
            counts += comparison.counts
        return Imported(outcomes, counts, intervals)

    def record(self, event: Event) -> None:
        assert self._transactions
        with self._transactions.writing() as connection:
            record_event(connection, self._config, event, self._publish)

    def _store_batch(
        self, connection: Connection, samples: Samples, overwrite: bool
    ) -> tuple[Comparison, int]:
        """Store samples and run QC. Then transpose, average, store the intervals, and publish."""
        config, now = self._config, int(time.time())
        emptied = self._set_aside_conflicts(connection, samples) if overwrite else []
        stored = store_samples(connection, config, samples, now)
        ends = sorted({*emptied, *stored.ends}) if stored.ends else []
        updated = update_intervals(connection, config, stored.flagged, ends, now)
        if updated and self._publish:
            publish_intervals(connection, config, updated.revised)
        return stored.comparison, len(updated.revised) if updated else 0

    def _set_aside_conflicts(self, connection: Connection, samples: Samples) -> list[int]:
        """Move stored readings out of the way. It returns the ends of their intervals."""
        replaced = _in_the_way(self._neighbourhood(connection, samples), samples)
        set_aside(connection, replaced, "replaced")
        erase_samples(connection, replaced)
        return interval_ends(replaced, self._config.timing.interval)

    def _compare_only(self, samples: Samples, overwrite: bool) -> Comparison:
        stored, too_old = Samples.join(tuple(self._config.channels), []), None
        if self._database:
            with self._database.reading() as connection:
                stored = self._neighbourhood(connection, samples)
                too_old = retention.in_final_intervals(connection, samples)
        if overwrite:
            stored = stored.only(~_in_the_way(stored, samples).present)
        return compare(stored, samples, too_old)

    def _neighbourhood(self, connection: Connection, samples: Samples) -> Samples:
        return read_neighbourhood(connection, self._config, int(samples.ts[0]), int(samples.ts[-1]))


def _in_the_way(stored: Samples, samples: Samples) -> Samples:
    """The rows of `stored`, with only the readings that conflict with `samples`."""
    return compare(Samples.join(stored.channels, [samples]), stored).conflicts
