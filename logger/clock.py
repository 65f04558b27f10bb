"""Time as the daemon sees it, replaceable so that a demo or a test can run faster."""

import ctypes
import select
import signal
import socket
import time
from contextlib import suppress
from pathlib import Path

_LIBC = ctypes.CDLL(None)
_TIME_ERROR = 5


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
        """Readable once a stop is requested, for use with `select`."""
        return self._reader.fileno()

    def wait(self, seconds: float | None = None) -> bool:
        select.select([self], [], [], seconds)
        return self.requested

    def on_signals(self) -> "Stop":
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.request())
        return self

    def __del__(self) -> None:
        self._reader.close()
        self._writer.close()


class Clock:
    """The system's wall clock."""

    speed = 1.0  # seconds on this clock to a real one

    def now(self) -> float:
        return time.time()

    def uptime(self) -> float:
        """Seconds since boot, which no setting of the clock changes."""
        return time.clock_gettime(time.CLOCK_BOOTTIME)

    def boot_id(self) -> str:
        with suppress(OSError):
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return str(round(self.now() - self.uptime()))

    def synchronised(self) -> bool:
        """By the kernel's word, whichever NTP client told it so."""
        timex = ctypes.create_string_buffer(512)  # all zeros, so nothing is adjusted
        return 0 <= int(_LIBC.adjtimex(timex)) < _TIME_ERROR

    def may_be_synchronised(self) -> bool:
        """Whether it is worth waiting for. In a container, the clock is the host's business."""
        return Path("/run/systemd/system").is_dir()

    def sleep(self, seconds: float, stop: Stop) -> None:
        """Wait for up to `seconds` on this clock. It wakes each second, so that steps are seen."""
        stop.wait(min(seconds / self.speed, 1.0))
