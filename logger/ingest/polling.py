"""The daemon's route into the database.

Samples are stored as they come, and their intervals become pending. An interval is worked out,
stored and published once it has ended.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from types import MappingProxyType
from typing import NamedTuple

from sqlalchemy import Connection

from logger.clock import Clock
from logger.config import Config
from logger.config.times import Period
from logger.config.units import Conversion
from logger.events import Event
from logger.ingest.history import disagreements
from logger.ingest.intervals import update_intervals
from logger.ingest.publish import publish_intervals, record_event
from logger.ingest.samples import flag_stored, store_samples
from logger.ingest.site_state import site_states_for
from logger.ingest.sources import record_polled
from logger.pipeline.conflicts import ReadingCounts
from logger.pipeline.intervals import Intervals
from logger.pipeline.qc import FlaggedSamples
from logger.pipeline.samples import Samples
from logger.pipeline.site_model import SiteStates, day_of
from logger.store import pending
from logger.store.database import Database
from logger.store.events import write_alerts
from logger.store.instruments import IdentityRow, write_identities
from logger.store.intervals import read_intervals
from logger.store.set_aside import Epoch, set_aside, take_waiting
from logger.store.setups import record_conversions
from logger.store.state import write_cursors, write_state

_ROWS_AT_ONCE = 500  # with more, one catch-up would raise the daemon's memory for good


class Batch(NamedTuple):
    """What must be committed together."""

    samples: Samples
    cursors: Mapping[str, str] = MappingProxyType({})
    events: Sequence[Event] = ()
    undated: Sequence[tuple[Epoch, Samples]] = ()  # polled while the clock could not be trusted
    state: Mapping[str, str] = MappingProxyType({})
    alerts: Sequence[Event] = ()  # the open ones, with their newest messages
    conversions: Mapping[str, Conversion] = MappingProxyType({})
    identities: Sequence[IdentityRow] = ()


class Added(NamedTuple):
    counts: ReadingCounts
    flagged: FlaggedSamples  # the newest of the samples, among their stored neighbours


class Recorder:
    """Writes what the daemon has polled. Each method commits before it returns."""

    def __init__(self, database: Database, config: Config, clock: Clock) -> None:
        self._database = database
        self._config = config
        self._clock = clock
        self._seconds_at_once = _ROWS_AT_ONCE * config.timing.sample
        self._first_pending: int | None = None  # `add` leaves it, to save `close_due` a transaction
        self._site_states_day: date | None = None
        self._has_reported_dispute = False
        self.site_states: SiteStates = {}  # the newest that could be read, for live samples

    def add(self, batch: Batch) -> Added | None:
        """Commit a batch. The result is None if it has no samples."""
        config = self._config
        with self._database.writing() as connection:
            added = self._store(connection, batch.samples)
            first_pending = pending.first_end(connection, config.timing.interval) if added else None
            for epoch, samples in batch.undated:
                set_aside(connection, samples, epoch)
            record_conversions(connection, config, batch.samples, batch.conversions)
            write_cursors(connection, batch.cursors)
            write_state(connection, batch.state)
            write_identities(connection, batch.identities)
            for event in batch.events:
                record_event(connection, config, event, publish=True)
            write_alerts(connection, batch.alerts)
        self._first_pending = first_pending
        return added

    def _store(self, connection: Connection, samples: Samples) -> Added | None:
        """Store samples and run QC. Their intervals become pending."""
        added, counts, now = None, ReadingCounts(), int(self._clock.now())
        for rows in samples.batches(self._seconds_at_once):
            stored = store_samples(connection, self._config, samples.rows(rows), now)
            pending.add(connection, stored.ends, self._config.timing.interval)
            record_polled(connection, stored.comparison)
            counts += stored.comparison.counts
            added = Added(counts, stored.flagged)
        return added

    def close_due(self, until: int) -> Intervals | None:
        """Work out, store and publish the pending intervals that have ended by this time.

        It returns the newest of them, if there is one.
        """
        config, interval, newest = self._config, self._config.timing.interval, None
        first_pending, self._first_pending = self._first_pending, None
        if first_pending is not None and first_pending > until:
            return None
        while True:
            with self._database.writing() as connection:
                ends = pending.take_due(connection, until, interval, self._seconds_at_once)
                if not ends:
                    return newest
                flagged = flag_stored(connection, config, ends[0], ends[-1])
                now = int(self._clock.now())
                ends = self._without_disputed(connection, ends, now)
                updated = update_intervals(connection, config, flagged, ends, now, until)
                if updated:
                    # Also those that did not change: an import may have stored them unpublished.
                    publish_intervals(connection, config, updated.intervals)
                    newest = updated.intervals.rows(slice(-1, None))
                self._site_states_day = None  # late data or a mark may have changed the past

    def _without_disputed(self, connection: Connection, ends: list[int], now: int) -> list[int]:
        """Late readings must not rebuild stored intervals under a configuration that they deny."""
        period = Period(ends[0] - 1, ends[-1])
        if not (found := disagreements(connection, self._config, period)):
            return ends
        if not self._has_reported_dispute:
            self._has_reported_dispute = True
            message = (
                f"{found[0].fault} Late readings for such intervals are stored, but their means "
                "stay as they are. Run gvilog reprocess to see the choices."
            )
            event = Event(now, "warning", "history_differs", "configuration", message)
            record_event(connection, self._config, event, publish=True)
        stored = set(read_intervals(connection, self._config, *period).end.tolist())
        disputed = {end for end in stored for item in found if item.after < end <= item.until}
        return [end for end in ends if end not in disputed]

    def date_waiting(self, epoch: Epoch, after: int) -> None:
        """Store the readings that were set aside until the clock could be trusted."""
        self._first_pending = None
        while True:
            with self._database.writing() as connection:
                samples = take_waiting(connection, epoch, tuple(self._config.channels), after)
                if samples is None:
                    return
                self._store(connection, samples)

    def update_site_states(self, ts: int) -> None:
        """Bring `site_states` up to the day of this time."""
        day = day_of(ts, self._config)
        if day != self._site_states_day:
            with self._database.writing() as connection:
                self.site_states = site_states_for(connection, self._config, day)
            self._site_states_day = day
