"""A fast clock that leaves out the nights."""

import time

from logger.clock import Clock

_DAY = 86400
_SHOWN = 7 * 3600  # of each day, around solar noon
_HEAD_START = 3600


class DaylightClock(Clock):
    speed = 30.0

    def __init__(self, longitude: float, interval: int) -> None:
        """It starts on today's morning, a few samples before the end of an interval."""
        noon = time.time() // _DAY * _DAY + _DAY / 2 - longitude * 240
        self._morning = int(noon - _SHOWN / 2) // interval * interval
        self._lead = _HEAD_START - 150
        self._started = time.monotonic()

    def now(self) -> float:
        days, into = divmod(self._lead + (time.monotonic() - self._started) * self.speed, _SHOWN)
        return self._morning + days * _DAY + into

    def uptime(self) -> float:
        return self.now()

    def synchronised(self) -> bool:
        return True
