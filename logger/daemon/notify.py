"""Tell systemd that the daemon is ready, and that it is still sampling."""

import os
import socket
import time
from contextlib import suppress


class Supervisor:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit = os.environ.get("WATCHDOG_USEC", "")
        self._period = int(limit) / 4e6 if limit.isdecimal() else None
        self._fed = -float("inf")

    def tell(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def feed_watchdog(self) -> None:
        if self._period is not None and time.monotonic() - self._fed >= self._period:
            self._fed = time.monotonic()
            self.tell("WATCHDOG=1")
