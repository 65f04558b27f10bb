"""The route of imported samples into the database, in short transactions beside the daemon."""

import time
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.config.units import Conversion
from logger.errors import GvilogError
from logger.events import Event
from logger.ingest.intervals import update_intervals
from logger.ingest.publish import check_publish, publish_intervals, record_event
from logger.ingest.rebuild import rebuild
from logger.ingest.samples import read_neighbourhood, store_samples
from logger.ingest.sources import duplicate_runs, record_imported, replay_period
from logger.pipeline.conflicts import Comparison, ReadingCounts, compare, in_the_way
from logger.pipeline.replay import IMPORT, Change, Source
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.store import changes, retention
from logger.store.database import Database
from logger.store.deliveries import Run, add_runs, runs_of
from logger.store.lock import ROWS_PER_TRANSACTION, ShortTransactions
from logger.store.setups import check_conversions, forget_unused_conversions, record_conversions

# What became of a row. Of those that hold for its readings, the row takes the highest.
EMPTY, DUPLICATE, STORED, CONFLICT = range(4)


class Imported(NamedTuple):
    outcomes: np.ndarray  # one of the four above for each row
    counts: ReadingCounts
    intervals: int  # how many are new or have changed


class SampleImport:
    """Takes samples in any order. Without a `database`, only a dry run is possible."""

    def __init__(
        self,
        database: Database | None,
        config: Config,
        publish: bool,
        name: str = "",
        conversions: Mapping[str, Conversion] = MappingProxyType({}),
    ) -> None:
        """`name` is that of the file, for `gvilog import --list`.

        `conversions` are those of the channels whose columns are in another unit.
        """
        check_publish(config, publish)
        if database:
            with database.reading() as connection:
                check_conversions(connection, config)
        self._database = database
        self._transactions = database and ShortTransactions(database)
        self._config = config
        self._publish = publish
        self._name = name
        self._conversions = conversions
        self.number: int | None = None  # it gets one with its first new reading
        self._duplicates: list[Run] = []  # those that wait for the number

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
        expected = self._compare(connection, samples, overwrite) if overwrite else None
        if self._conversions:
            forget_unused_conversions(connection)
        stored = store_samples(connection, config, samples, now)
        record_conversions(
            connection, config, (expected or stored.comparison).new, self._conversions
        )
        comparison = expected or stored.comparison
        self._record_source(connection, stored.comparison, comparison.counts, overwrite, now)
        if overwrite and stored.comparison.counts.conflicting:
            after, until = int(samples.start.min()), int(samples.ts[-1]) + LONGEST_SPAN
            moved = replay_period(connection, config, after, until, now)
            if moved.all:
                rebuilt = rebuild(connection, config, moved.all, now, self._publish, stored.ends)
                return comparison, sum(rebuilt)
        updated = update_intervals(connection, config, stored.flagged, stored.ends, now)
        if updated and self._publish:
            publish_intervals(connection, config, updated.revised)
        return comparison, len(updated.revised) if updated else 0

    def _record_source(
        self,
        connection: Connection,
        offered: Comparison,
        counts: ReadingCounts,
        overwrite: bool,
        now: int,
    ) -> None:
        """The import's record grows with each batch, so an interrupted import can be undone too."""
        self._duplicates += duplicate_runs(connection, offered)
        if self.number is None:
            # To import the same file again changes nothing, unless the file has something new.
            is_new = offered.counts.stored or offered.counts.conflicting
            if not is_new and (not self._duplicates or changes.is_imported(connection, self._name)):
                return
            first = int(offered.new.ts[0])
            new = Change(0, IMPORT, 0, self._name, [], first - 1, first, overwrite, made=now)
            self.number = changes.add(connection, new).number
        change = changes.find(connection, IMPORT, self.number)
        if change is None or change.undone:
            raise GvilogError(f"Import {self.number} was undone while it ran, so it has stopped.")
        runs = self._duplicates + runs_of(offered.new, False) + runs_of(offered.conflicts, False)
        change = change._replace(
            channels=list(dict.fromkeys([*change.channels, *(run["channel"] for run in runs)])),
            after=min([change.after, *(run["first"] - 1 for run in runs)]),
            until=max([change.until, *(run["last"] for run in runs)]),
            readings=change.readings + counts.stored,
        )
        changes.save(connection, change)
        record_imported(connection, change, offered)
        add_runs(connection, Source(change.id), self._duplicates)
        self._duplicates = []

    def _compare_only(self, samples: Samples, overwrite: bool) -> Comparison:
        if not self._database:
            return compare(Samples.join(tuple(self._config.channels), []), samples)
        with self._database.reading() as connection:
            return self._compare(connection, samples, overwrite)

    def _compare(self, connection: Connection, samples: Samples, overwrite: bool) -> Comparison:
        first, last = int(samples.ts[0]), int(samples.ts[-1])
        stored = read_neighbourhood(connection, self._config, first, last)
        if overwrite:
            stored = stored.only(~in_the_way(stored, samples).present)
        return compare(stored, samples, retention.in_final_intervals(connection, samples))
