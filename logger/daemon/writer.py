"""The daemon's writes, which are kept and tried again while the database is locked or full."""

import logging
from collections import deque

from logger.clock import Clock
from logger.ingest.recorder import Added, Recorder
from logger.pipeline.records import Event, Interval
from logger.pipeline.samples import Samples
from logger.store.database import StorageError

log = logging.getLogger(__name__)

_MOST_SAMPLES = 5760  # two days at 30 s, in about 6 MB
_MOST_EVENTS = 1000
_RETRY_BATCH = 200


class Writer:
    def __init__(self, recorder: Recorder, clock: Clock) -> None:
        self._recorder = recorder
        self._clock = clock
        self._samples: deque[Samples] = deque()
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._failing = False
        self._dropped = 0

    @property
    def unwritten(self) -> int:
        return len(self._samples)

    def event(self, level: str, kind: str, source: str, message: str) -> None:
        """Safe from any thread. It is stored by the next `flush`."""
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s: %s", source, message)
        self._events.append(Event(int(self._clock.now()), level, kind, source, message))

    def add(self, samples: Samples) -> Added | None:
        """None if the samples had to be kept for later."""
        if not self._samples:
            try:
                return self._recorder.add(samples)
            except StorageError as error:
                self._failed(error)
        if len(self._samples) == _MOST_SAMPLES:
            self._samples.popleft()
            self._dropped += 1
        self._samples.append(samples)
        return None

    def flush(self, now: int) -> Interval | None:
        """Write what waits and close the intervals that have ended. Returns the newest of them."""
        newest = None
        try:
            while self._samples:
                waiting = [self._samples[n] for n in range(min(len(self._samples), _RETRY_BATCH))]
                for stretch in Samples.join(waiting[0].channels, waiting).in_stretches(86400):
                    self._recorder.add(stretch)
                for _ in waiting:
                    self._samples.popleft()
            newest = self._recorder.close_due(now)
            if self._failing:
                self._recovered()
            while self._events:
                self._recorder.record(self._events[0])
                self._events.popleft()
        except StorageError as error:
            self._failed(error)
        return newest

    def _failed(self, error: StorageError) -> None:
        if not self._failing:
            self._failing = True
            self.event(
                "error", "storage_failing", "storage", f"{error} Samples are held in memory."
            )

    def _recovered(self) -> None:
        loss = (
            f"the oldest {self._dropped} samples were lost" if self._dropped else "nothing was lost"
        )
        self.event("info", "storage_recovered", "storage", f"writing again; {loss}")
        self._failing, self._dropped = False, 0
