"""The daemon as a Linux process: systemd's watchdog, and its use of memory."""

import ctypes
import gc
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from logger.clock import Clock

CONTROLLERS = Path("/sys/fs/cgroup/cgroup.controllers")
_MALLOC_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)  # only glibc has it, or needs it


class Watchdog:
    """Tells systemd that the daemon is ready, and that its main loop is still running.

    Without systemd it only keeps the time of the last heartbeat, for `gvilog status`.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._started = self._last_beat = clock.uptime()
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        # systemd is told four times within its limit, which it gives in microseconds.
        limit = os.environ.get("WATCHDOG_USEC", "")
        self._period = int(limit) / 4e6 if limit.isdecimal() else None
        self._last_notified = -float("inf")

    @property
    def running_s(self) -> float:
        """Seconds since the daemon started."""
        return self._clock.uptime() - self._started

    @property
    def stalled_s(self) -> float:
        """Seconds since the last heartbeat."""
        return self._clock.uptime() - self._last_beat

    def beat(self, tell_systemd: bool) -> None:
        """Record a heartbeat. If systemd is not told of any, it restarts the daemon."""
        self._last_beat = self._clock.uptime()
        if not tell_systemd or self._period is None:
            return
        if time.monotonic() - self._last_notified >= self._period:
            self._last_notified = time.monotonic()
            self.notify("WATCHDOG=1")

    def notify(self, state: str) -> None:
        """Send one line of systemd's `sd_notify` protocol."""
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
                systemd.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)


@contextmanager
def frozen_heap() -> Iterator[None]:
    """Leave the objects that already exist out of garbage collection, which makes it fast."""
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def release_memory() -> None:
    """Give unused memory back to the system, so that one large download does not keep it."""
    gc.collect()  # This also empties Python's lists of spare tuples.
    if _MALLOC_TRIM:
        _MALLOC_TRIM(0)


def resident_bytes() -> int | None:
    """The memory that this process uses, or None if the system does not say."""
    with suppress(OSError):
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE")
    return None


def memory_limit_warning() -> str | None:
    """A warning if the kernel's memory controller is off, and otherwise None."""
    if not CONTROLLERS.exists() or "memory" in CONTROLLERS.read_text().split():
        return None
    return (
        "the service's memory limit has no effect, because the kernel's memory controller is off. "
        "On Raspberry Pi OS, add cgroup_enable=memory to the end of the line in "
        "/boot/firmware/cmdline.txt, and restart the machine."
    )
