"""The daemon's events and open alerts.

An alert gives one event when it opens and one when it closes, even across restarts. Events that
repeat are limited, so that no fault can fill the disk or the broker with them.
"""

import logging
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Iterable

from logger.clock import Clock
from logger.events import CLEARED, Event

log = logging.getLogger(__name__)

_MOST_UNWRITTEN = 1000
_HOUR = 3600
_EVENTS_AN_HOUR = 12  # of one kind and source; any more are only counted
_OPENINGS_AN_HOUR = 5  # of one alert; after that it is held open
_HOLD = 900  # seconds for which the cause of a held alert must stay away
_HELD = " That has stopped, but it keeps returning. The alert closes after 15 minutes without it."

_Key = tuple[str, str]  # kind and source


class Journal:
    """Logs each event at once, and keeps it in `unwritten` until the writer stores it.

    Any thread may use it.
    """

    def __init__(self, clock: Clock) -> None:
        self.unwritten: deque[Event] = deque(maxlen=_MOST_UNWRITTEN)
        self.resumed = False
        self._clock = clock
        self._lock = threading.RLock()
        self._open: dict[_Key, Event] = {}
        # These times are uptimes, which no setting of the clock changes.
        self._times: dict[_Key, deque[float]] = defaultdict(lambda: deque(maxlen=_EVENTS_AN_HOUR))
        self._held_since: dict[_Key, float] = {}
        self._left_out: Counter[_Key] = Counter()

    @property
    def alerts(self) -> list[Event]:
        """The open alerts."""
        with self._lock:
            return list(self._open.values())

    def alert(self, kind: str, source: str, message: str, level: str = "warning") -> None:
        """Open an alert. If it is open already, only its message changes, with no event."""
        key = (kind, source)
        with self._lock:
            self._held_since.pop(key, None)
            if key in self._open:
                self._open[key] = self._open[key]._replace(message=message)
            else:
                self._open[key] = self._log(level, kind, source, message)._replace(lasting=True)
                self._times[key].append(self._clock.uptime())
                self.unwritten.append(self._open[key])

    def clear(self, kind: str, source: str, message: str | None = None) -> None:
        """Close an alert, if it is open. One that keeps returning is held open for a while."""
        key = (kind, source)
        with self._lock:
            if key not in self._open or key in self._held_since:
                return
            if self._count_in_last_hour(key) < _OPENINGS_AN_HOUR:
                self._close(key, message or f"The alert {kind} has closed.")
            else:
                self._held_since[key] = self._clock.uptime()
                alert = self._open[key]
                text = alert.message.removesuffix(_HELD).rstrip(".")
                self._open[key] = alert._replace(message=f"{text}.{_HELD}")

    def forget(self, kind: str, source: str) -> None:
        """Drop an alert with no event."""
        with self._lock:
            self._open.pop((kind, source), None)

    def note(self, level: str, kind: str, source: str, message: str) -> None:
        """Record an event that opens no alert."""
        if event := self.log_event(level, kind, source, message):
            self.unwritten.append(event)

    def log_event(self, level: str, kind: str, source: str, message: str) -> Event | None:
        """Log an event, and return it for the caller to store unless it has come too often."""
        key = (kind, source)
        event = self._log(level, kind, source, message)
        with self._lock:
            if self._count_in_last_hour(key) >= _EVENTS_AN_HOUR:
                self._left_out[key] += 1
                return None
            self._times[key].append(self._clock.uptime())
            if count := self._left_out.pop(key, 0):
                event = event._replace(message=f"{message} ({_left_out_text(count)})")
        return event

    def tick(self) -> None:
        """Close the held alerts whose time is up, and report the events that were left out."""
        with self._lock:
            for key, since in list(self._held_since.items()):
                if self._clock.uptime() - since >= _HOLD:
                    del self._held_since[key]
                    self._close(key, f"The alert {key[0]} has closed. Its cause has not returned.")
            for key in list(self._left_out):
                if not self._count_in_last_hour(key):
                    self.note("warning", *key, _left_out_text(self._left_out.pop(key)))

    def resume(self, alerts: Iterable[Event], recent: Iterable[Event] = ()) -> None:
        """Take over the open alerts and recent events of the last run. Only one call counts."""
        with self._lock:
            if self.resumed:
                return
            self._open = {(alert.kind, alert.source): alert for alert in alerts} | self._open
            for event in recent:
                age = abs(self._clock.now() - event.ts)
                self._times[event.kind, event.source].append(self._clock.uptime() - age)
            self.resumed = True

    def _close(self, key: _Key, message: str) -> None:
        kind, source = key
        del self._open[key]
        self.unwritten.append(self._log("info", kind + CLEARED, source, message))

    def _log(self, level: str, kind: str, source: str, message: str) -> Event:
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s: %s", source, message)
        return Event(int(self._clock.now()), level, kind, source, message)

    def _count_in_last_hour(self, key: _Key) -> int:
        return sum(self._clock.uptime() - time < _HOUR for time in self._times[key])


def _left_out_text(count: int) -> str:
    return f"This event came too often, so the daemon's log has {count} more than the database."
