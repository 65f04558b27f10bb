"""Troubles that last: an event when each starts, and one when it ends, across restarts too.

Whatever repeats is bounded, so that no fault can fill the disk or the broker with events.
"""

import logging
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Iterable

from logger.clock import Clock
from logger.events import CLEARED, Event

log = logging.getLogger(__name__)

_MOST_EVENTS = 1000
_HOUR = 3600
_MOST_NOTES, _MOST_ALERTS = 12, 5  # in an hour, of one kind and source
_CALM = 900  # seconds that a trouble which keeps returning must stay away
_RETURNING = " That has stopped, but it keeps returning. The alert ends after 15 quiet minutes."

_Key = tuple[str, str]  # kind and source


class Journal:
    """Safe from any thread. Events are logged at once, and wait in `unwritten` for the database."""

    def __init__(self, clock: Clock) -> None:
        self.unwritten: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.resumed = False
        self._clock = clock
        self._lock = threading.RLock()
        self._open: dict[_Key, Event] = {}
        self._times: dict[_Key, deque[float]] = defaultdict(lambda: deque(maxlen=_MOST_NOTES))
        self._left_out: Counter[_Key] = Counter()
        self._calm_since: dict[_Key, float] = {}

    @property
    def alerts(self) -> list[Event]:
        with self._lock:
            return list(self._open.values())

    def resume(self, alerts: Iterable[Event], recent: Iterable[Event] = ()) -> None:
        """Take up an earlier run's open alerts and last events. Only the first call counts."""
        with self._lock:
            if not self.resumed:
                self._open = {(alert.kind, alert.source): alert for alert in alerts} | self._open
                for event in recent:
                    age = abs(self._clock.now() - event.ts)
                    self._times[event.kind, event.source].append(self._clock.uptime() - age)
                self.resumed = True

    def logged(self, level: str, kind: str, source: str, message: str) -> list[Event]:
        """For a caller that stores the event itself. There is none if it has come too often."""
        event, key = self._event(level, kind, source, message), (kind, source)
        with self._lock:
            if self._in_the_last_hour(key) >= _MOST_NOTES:
                self._left_out[key] += 1
                return []
            self._times[key].append(self._clock.uptime())
            if count := self._left_out.pop(key, 0):
                event = event._replace(message=f"{message} ({count} like it were not stored)")
        return [event]

    def note(self, level: str, kind: str, source: str, message: str) -> None:
        self.unwritten.extend(self.logged(level, kind, source, message))

    def alert(self, kind: str, source: str, message: str, level: str = "warning") -> None:
        """One that is open already takes the new message, with no event."""
        with self._lock:
            self._calm_since.pop(key := (kind, source), None)
            if key in self._open:
                self._open[key] = self._open[key]._replace(message=message)
            else:
                self._open[key] = self._event(level, kind, source, message)._replace(lasting=True)
                self._times[key].append(self._clock.uptime())
                self.unwritten.append(self._open[key])

    def clear(self, kind: str, source: str, message: str | None = None) -> None:
        with self._lock:
            if (key := (kind, source)) not in self._open or key in self._calm_since:
                return
            if self._in_the_last_hour(key) < _MOST_ALERTS:
                self._close(key, message or f"{kind} has cleared")
            else:
                self._calm_since[key], alert = self._clock.uptime(), self._open[key]
                text = alert.message.removesuffix(_RETURNING).rstrip(".")
                self._open[key] = alert._replace(message=f"{text}.{_RETURNING}")

    def set(self, kind: str, source: str, message: str | None) -> None:
        if message:
            self.alert(kind, source, message)
        else:
            self.clear(kind, source)

    def forget(self, kind: str, source: str) -> None:
        """With no event: the alert has been ended elsewhere."""
        with self._lock:
            self._open.pop((kind, source), None)

    def tick(self) -> None:
        """End the alerts that were held open, and count the events that were left out."""
        with self._lock:
            for key, since in list(self._calm_since.items()):
                if self._clock.uptime() - since >= _CALM:
                    del self._calm_since[key]
                    self._close(key, f"{key[0]} has not returned")
            for key in list(self._left_out):
                if not self._in_the_last_hour(key):
                    count = self._left_out.pop(key)
                    self.note("warning", *key, f"{count} more events of this kind were not stored")

    def _close(self, key: _Key, message: str) -> None:
        del self._open[key]
        self.unwritten.append(self._event("info", key[0] + CLEARED, key[1], message))

    def _event(self, level: str, kind: str, source: str, message: str) -> Event:
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s: %s", source, message)
        return Event(int(self._clock.now()), level, kind, source, message)

    def _in_the_last_hour(self, key: _Key) -> int:
        return sum(self._clock.uptime() - time < _HOUR for time in self._times[key])
