"""The daemon's writes, which are kept and tried again while the database is out of reach."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from logger.clock import Clock
from logger.config import Config
from logger.config.times import utc
from logger.daemon.journal import Journal
from logger.events import TO_ACKNOWLEDGE
from logger.ingest.polling import Added, Batch, Recorder
from logger.ingest.samples import flag_samples, read_neighbourhood
from logger.instruments.buses import Outcome
from logger.pipeline.intervals import Intervals
from logger.pipeline.qc import FlaggedSamples
from logger.pipeline.samples import Samples
from logger.pipeline.site_model import SiteStates
from logger.store.damage import Inspection, close_replaced, replace_damaged
from logger.store.database import Database
from logger.store.errors import DamagedError, StorageError
from logger.store.events import open_alerts
from logger.store.set_aside import Epoch

MOST_BATCHES = 5760  # two days of polls at 30 s
_BATCHES_AT_ONCE = 200
_BEFORE_ALERT = 3  # seconds
_BETWEEN_REPLACEMENTS = 3600  # seconds, or a failing card would fill with damaged files
_OVERWRITTEN = "another file was copied over it while in use. Stop the daemon before a restore."
_ACKNOWLEDGE = "Restore a backup, or end this alert with gvilog status --acknowledge."


class Writer:
    def __init__(self, database: Database, config: Config, clock: Clock, journal: Journal) -> None:
        self._database = database
        self._recorder = Recorder(database, config, clock)
        self._config = config
        self._channels = tuple(config.channels)
        self._clock = clock
        self._journal = journal
        self._inspection = Inspection(database.path)
        self._batches: deque[Batch] = deque()
        self._state: dict[str, str] = {}
        self._to_date: tuple[Epoch, int] | None = None
        self._replaced: float | None = None
        self._failing_since: float | None = None
        self._conflicted = -math.inf  # uptime
        self._is_due = False  # for `refresh`
        self._dropped = 0
        # The drivers' cursors claim more than the database holds, and must be read again.
        self.cursors_are_void = False

    @property
    def unwritten(self) -> int:
        return len(self._batches)

    def close(self) -> None:
        self._inspection.cancel()

    def remember(self, name: str, value: str) -> None:
        """It is stored by the next `flush`."""
        self._state[name] = value

    def refresh(self) -> None:
        """Have the next `flush` store the open alerts as they now read, and the serial number."""
        self._is_due = True

    def notice_acknowledged(self) -> None:
        """`gvilog status --acknowledge` ends an alert in the database."""
        waiting = [alert for alert in self._journal.alerts if alert.kind in TO_ACKNOWLEDGE]
        if waiting and not self._journal.unwritten:
            with self.guarded(), self._database.reading() as connection:
                stored = {alert.kind for alert in open_alerts(connection)}
                for alert in waiting if not self._journal.unwritten else ():
                    if alert.kind not in stored:
                        self._journal.forget(alert.kind, alert.source)

    def among_stored(self, parts: Sequence[Samples]) -> FlaggedSamples | None:
        """With their marks and neighbours, whether or not they could be stored themselves."""
        if samples := Samples.join(self._channels, parts):
            with self.guarded(), self._database.reading() as connection:
                stored = read_neighbourhood(connection, self._config, *samples.ts[[0, -1]].tolist())
                merged = Samples.join(self._channels, [samples, stored])
                return flag_samples(connection, self._config, merged)
        return None

    def site_states(self, ts: int) -> SiteStates:
        """What the `site` model knows on this day, or knew when the database last answered."""
        if not self._batches:
            with self.guarded():
                self._recorder.update_site_states(ts)
        return self._recorder.site_states

    def date_waiting(self, epoch: Epoch | None, after: int = 0) -> None:
        """Have `flush` date the readings that wait for the clock, or with None stop doing so."""
        self._to_date = epoch and (epoch, after)

    def add(self, outcomes: Sequence[Outcome], doubtful: Epoch | None) -> Added | None:
        """None if no reading was stored. With `doubtful`, what the host stamped is set aside."""
        dated, undated, events = list[Samples](), list[Samples](), []
        for name, result, *_ in outcomes:
            if result.samples:
                (undated if doubtful and not result.own_stamps else dated).append(result.samples)
            for level, kind, message in result.notices:
                events += self._journal.logged(level, kind, name, message)
        batch = Batch(
            Samples.join(self._channels, dated),
            {item.instrument: item.result.cursor for item in outcomes if item.result.cursor},
            events,
            [(doubtful, Samples.join(self._channels, undated))] if doubtful and undated else [],
        )
        if dated:
            ways = {c: way for item in outcomes for c, way in item.result.conversions.items()}
            batch = batch._replace(conversions=ways)
        if any(batch) and not self._batches:
            with self.guarded():
                return self._write([batch])
        if any(batch):
            if len(self._batches) == MOST_BATCHES:
                self._batches.popleft()
                self._dropped, self.cursors_are_void = self._dropped + 1, True
            self._batches.append(batch)
        return None

    def flush(self, now: int) -> Intervals | None:
        """Write what waits and close the intervals that have ended. Returns the newest of them."""
        newest = None
        with self.guarded():
            while waiting := list(itertools.islice(self._batches, _BATCHES_AT_ONCE)):
                self._write(waiting)
                for _ in waiting:
                    self._batches.popleft()
            if self._to_date:
                self._recorder.date_waiting(*self._to_date)
                self._to_date = None
            newest = self._recorder.close_due(now)
            self._write_notes()
            if self._is_due:
                self._database.advance_serial()
                self._is_due = False
            loss = f"{self._dropped} polls were dropped" if self._dropped else "nothing was lost"
            self._journal.clear("storage_failing", "storage", f"writing again; {loss}")
            self._dropped, self._failing_since = 0, None
            self._write_notes()
        return newest

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """A failure of the database within is reported and dealt with, and not raised."""
        try:
            try:
                self._attend_to_the_file()
            except StorageError as error:
                self._failed(error)
            yield
        except DamagedError as error:
            self._inspection.damage = error
            self._failed(error)
        except StorageError as error:
            self._failed(error)

    def _attend_to_the_file(self) -> None:
        database, damage, uptime = self._database, self._inspection.damage, self._clock.uptime()
        may_replace = self._replaced is None or uptime - self._replaced > _BETWEEN_REPLACEMENTS
        if database.was_swapped:
            close_replaced(database, self._clock.now())
            self._start_afresh(
                "database_replaced", "The file was deleted or replaced while in use."
            )
            return
        if database.was_overwritten:
            damage, may_replace = DamagedError(f"{database.path}: {_OVERWRITTEN}"), True
            self._inspection.damage = damage  # it stays known if the replacement has to wait
        if damage and may_replace:
            aside = replace_damaged(self._database, self._clock.now())
            self._replaced = uptime
            self._start_afresh(
                "database_damaged", f"{damage} It is kept as {aside.name}, and a new one is begun."
            )

    def _start_afresh(self, kind: str, message: str) -> None:
        self._inspection.cancel()
        self.cursors_are_void = True
        self._is_due = True
        self._journal.forget(kind, "storage")  # so that a second time has its own event
        self._journal.alert(kind, "storage", f"{message} {_ACKNOWLEDGE}", "error")

    def _write_notes(self) -> None:
        events = list(self._journal.unwritten.copy())
        # One that waits to be acknowledged may have been, a moment ago.
        alerts = [a for a in self._journal.alerts if self._is_due and a.kind not in TO_ACKNOWLEDGE]
        if events or self._state or alerts:
            nothing = Samples.join(self._channels, [])
            self._recorder.add(Batch(nothing, events=events, state=self._state, alerts=alerts))
            self._state = {}
            for _ in events:
                self._journal.unwritten.popleft()

    def _write(self, batches: list[Batch]) -> Added | None:
        cursors = {name: cursor for batch in batches for name, cursor in batch.cursors.items()}
        added = self._recorder.add(
            Batch(
                Samples.join(self._channels, [batch.samples for batch in batches]),
                {} if self.cursors_are_void else cursors,
                [event for batch in batches for event in batch.events],
                [item for batch in batches for item in batch.undated],
                self._state,
                conversions={c: way for batch in batches for c, way in batch.conversions.items()},
            )
        )
        self._state = {}
        if added:
            self._note_conflicts(added)
        return added

    def _note_conflicts(self, added: Added) -> None:
        """One alert for all the channels, under the name of the first."""
        now, alerts = self._clock.uptime(), self._journal.alerts
        source = next((alert.source for alert in alerts if alert.kind == "reading_conflict"), None)
        if conflict := added.counts.first_conflict:
            message = (
                f"{utc(conflict[0])} has a reading already, so new ones are set aside. The clock "
                "went back, a file with future rows was imported, or a logger's field was changed"
            )
            self._journal.alert("reading_conflict", source or conflict[1], message)
            self._conflicted = now
        elif source and now - self._conflicted >= self._config.timing.interval:
            self._journal.clear("reading_conflict", source)

    def _failed(self, error: StorageError) -> None:
        """An import takes the lock for moments, which is no cause for an alert."""
        self._failing_since = self._failing_since or self._clock.uptime()
        if self._clock.uptime() - self._failing_since < _BEFORE_ALERT:
            return
        self._journal.alert(
            "storage_failing", "storage", f"{error} Readings wait in memory.", "error"
        )
