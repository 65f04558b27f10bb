"""Troubles that last: an event when each starts, and one when it ends, across restarts too."""

import logging
import threading
from collections import deque
from collections.abc import Iterable

from logger.clock import Clock
from logger.pipeline.records import CLEARED, Event

log = logging.getLogger(__name__)

_MOST_EVENTS = 1000


class Journal:
    """Safe from any thread. Events are logged at once, and wait in `unwritten` for the database."""

    def __init__(self, clock: Clock) -> None:
        self.unwritten: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._clock = clock
        self._lock = threading.Lock()
        self._resumed = False
        self._open: dict[tuple[str, str], Event] = {}

    @property
    def alerts(self) -> list[Event]:
        with self._lock:
            return list(self._open.values())

    def resume(self, alerts: Iterable[Event]) -> None:
        """Take up those that an earlier run left open. Only the first call counts."""
        with self._lock:
            if not self._resumed:
                self._open = {(alert.kind, alert.source): alert for alert in alerts} | self._open
                self._resumed = True

    def logged(self, level: str, kind: str, source: str, message: str) -> Event:
        """For a caller that stores the event itself."""
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s: %s", source, message)
        return Event(int(self._clock.now()), level, kind, source, message)

    def note(self, level: str, kind: str, source: str, message: str) -> None:
        self.unwritten.append(self.logged(level, kind, source, message))

    def alert(self, kind: str, source: str, message: str, level: str = "warning") -> None:
        with self._lock:
            if (kind, source) not in self._open:
                event = self.logged(level, kind, source, message)._replace(lasting=True)
                self._open[kind, source] = event
                self.unwritten.append(event)

    def clear(self, kind: str, source: str, message: str | None = None) -> None:
        with self._lock:
            if self._open.pop((kind, source), None):
                self.note("info", kind + CLEARED, source, message or f"{kind} has cleared")

    def set(self, kind: str, source: str, message: str | None) -> None:
        if message:
            self.alert(kind, source, message)
        else:
            self.clear(kind, source)
