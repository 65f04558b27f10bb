"""The daemon's clock and its request to stop. A demo or a test can supply a faster clock."""

import ctypes
import select
import signal
import socket
import time
from contextlib import suppress
from pathlib import Path

_LIBC = ctypes.CDLL(None)
_TIME_ERROR = 5  # what adjtimex returns when the clock is not synchronised


class Stop:
    """A request to stop. Unlike `threading.Event`, it is safe to set from a signal handler."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        self.requested = False

    def request(self) -> None:
        self.requested = True
        with suppress(OSError):
            self._writer.send(b"\0")

    def fileno(self) -> int:
        """A descriptor for `select`, which becomes readable when a stop is requested."""
        return self._reader.fileno()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for a request, for up to this many seconds. It returns whether there is one."""
        select.select([self], [], [], seconds)
        return self.requested

    def on_signals(self) -> "Stop":
        """Let SIGTERM and Ctrl-C request the stop."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.request())
        return self

    def __del__(self) -> None:
        self._reader.close()
        self._writer.close()


class Clock:
    """The computer's clock."""

    speed = 1.0  # seconds on this clock for each real second

    def now(self) -> float:
        """Unix time in seconds."""
        return time.time()

    def uptime(self) -> float:
        """Seconds since boot, which no setting of the clock changes."""
        return time.clock_gettime(time.CLOCK_BOOTTIME)

    def boot_id(self) -> str:
        """A text that changes at each boot."""
        with suppress(OSError):
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return str(round(self.now() - self.uptime()))

    def synchronised(self) -> bool:
        """Whether the kernel says that the clock is synchronised, by any NTP client."""
        timex = ctypes.create_string_buffer(512)  # all zeros, so nothing is adjusted
        return 0 <= int(_LIBC.adjtimex(timex)) < _TIME_ERROR

    def may_be_synchronised(self) -> bool:
        """Whether NTP is worth waiting for. Without systemd, as in a container, it is not."""
        return Path("/run/systemd/system").is_dir()

    def sleep(self, seconds: float, stop: Stop) -> None:
        """Wait for up to `seconds` on this clock. It wakes each second, so that steps are seen."""
        stop.wait(min(seconds / self.speed, 1.0))
