"""Tell systemd that the daemon is ready, and that it is still sampling."""

import os
import socket
import time
from contextlib import suppress

from logger.clock import Clock


class Supervisor:
    """Outside systemd it only keeps the time of the last beat."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._started = self._beaten = clock.uptime()
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit = os.environ.get("WATCHDOG_USEC", "")
        self._period = int(limit) / 4e6 if limit.isdecimal() else None
        self._fed = -float("inf")

    @property
    def running_s(self) -> float:
        return self._clock.uptime() - self._started

    @property
    def stalled_s(self) -> float:
        return self._clock.uptime() - self._beaten

    def tell(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def beat(self, feed_watchdog: bool) -> None:
        self._beaten = self._clock.uptime()
        if (
            feed_watchdog
            and self._period is not None
            and time.monotonic() - self._fed >= self._period
        ):
            self._fed = time.monotonic()
            self.tell("WATCHDOG=1")
