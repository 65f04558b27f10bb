"""The daemon's writes, which are kept and tried again while the database is locked or full."""

import itertools
import logging
from collections import deque
from collections.abc import Sequence

from logger.clock import Clock
from logger.config.times import utc
from logger.ingest.recorder import Added, Batch, Recorder
from logger.instruments.buses import Outcome
from logger.pipeline.records import Event, Interval
from logger.pipeline.samples import Samples
from logger.store.database import StorageError

log = logging.getLogger(__name__)

MOST_BATCHES = 5760  # two days of polls at 30 s
_MOST_EVENTS = 1000
_BATCHES_AT_ONCE = 200


class Writer:
    def __init__(self, recorder: Recorder, channels: Sequence[str], clock: Clock) -> None:
        self._recorder = recorder
        self._channels = channels
        self._clock = clock
        self._batches: deque[Batch] = deque()
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._failing = False
        self._conflicting = False
        self._dropped = 0
        # Readings were dropped, so the drivers' cursors claim more than the database holds.
        self.cursors_are_void = False

    @property
    def unwritten(self) -> int:
        return len(self._batches)

    def event(self, level: str, kind: str, source: str, message: str) -> None:
        """Safe from any thread. It is stored by the next `flush`."""
        self._events.append(self._logged(level, kind, source, message))

    def add(self, outcomes: Sequence[Outcome]) -> Added | None:
        """None if there was no reading, or if it had to be kept for later."""
        harvests = [(outcome.instrument, outcome.harvest) for outcome in outcomes]
        batch = Batch(
            Samples.join(self._channels, [item.samples for _, item in harvests if item.samples]),
            {name: item.cursor for name, item in harvests if item.cursor},
            [
                self._logged(n.level, n.kind, name, n.message)
                for name, item in harvests
                for n in item.notices
            ],
        )
        if not any(batch):
            return None
        if not self._batches:
            try:
                return self._write([batch])
            except StorageError as error:
                self._failed(error)
        if len(self._batches) == MOST_BATCHES:
            self._batches.popleft()
            self._dropped, self.cursors_are_void = self._dropped + 1, True
        self._batches.append(batch)
        return None

    def flush(self, now: int) -> Interval | None:
        """Write what waits and close the intervals that have ended. Returns the newest of them."""
        newest = None
        try:
            while waiting := list(itertools.islice(self._batches, _BATCHES_AT_ONCE)):
                self._write(waiting)
                for _ in waiting:
                    self._batches.popleft()
            newest = self._recorder.close_due(now)
            if self._failing:
                self._recovered()
            while self._events:
                self._recorder.record(self._events[0])
                self._events.popleft()
        except StorageError as error:
            self._failed(error)
        return newest

    def _write(self, batches: list[Batch]) -> Added | None:
        cursors = {name: cursor for batch in batches for name, cursor in batch.cursors.items()}
        added = self._recorder.add(
            Batch(
                Samples.join(self._channels, [batch.samples for batch in batches]),
                {} if self.cursors_are_void else cursors,
                [event for batch in batches for event in batch.events],
            )
        )
        if added:
            conflict = added.tally.first_conflict
            if conflict and not self._conflicting:
                message = f"another reading for {utc(conflict[0])} is kept. Check the clocks."
                self.event("warning", "reading_conflict", conflict[1], message)
            self._conflicting = bool(conflict)
        return added

    def _logged(self, level: str, kind: str, source: str, message: str) -> Event:
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s: %s", source, message)
        return Event(int(self._clock.now()), level, kind, source, message)

    def _failed(self, error: StorageError) -> None:
        if not self._failing:
            self._failing = True
            self.event("error", "storage_failing", "storage", f"{error} Samples wait in memory.")

    def _recovered(self) -> None:
        loss = f"{self._dropped} polls were dropped" if self._dropped else "nothing was lost"
        self.event("info", "storage_recovered", "storage", f"writing again; {loss}")
        self._failing, self._dropped = False, 0
