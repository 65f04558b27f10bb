"""When to take a sample, and whether the clock that says so can be trusted.

Most Raspberry Pis have no real-time clock. They boot with a time in the past, which NTP corrects.
"""

import math
from collections.abc import Callable, Iterator

from msgspec import Struct, json

from logger.clock import Clock, Stop
from logger.config.schema import Timing
from logger.config.times import utc
from logger.daemon.journal import Journal
from logger.store.set_aside import Epoch

_EARLIEST = 1_577_836_800  # the start of 2020; a clock that shows an earlier time is wrong
_SMALLEST_STEP = 2.0  # seconds


def sample_times(
    clock: Clock, sample: int, stop: Stop, heartbeat: Callable[[], None]
) -> Iterator[int]:
    """Wait for each multiple of `sample` seconds and yield it, until a stop is requested.

    The times come from the clock, so they do not drift, and they follow a step of the clock.
    A time that is already well past is skipped, because its readings would be misdated.
    """
    longest_delay = min(sample / 2, 2 * clock.speed)
    due = None
    while not stop.requested:
        heartbeat()
        now = clock.now()
        if due is None or not due - 2 * sample <= now <= due + longest_delay:
            due = math.ceil(now / sample) * sample
        if now < due:
            clock.sleep(due - now, stop)
        else:
            yield due
            due += sample


class _ClockState(Struct):
    """The clock when it was last trusted. This is stored as JSON, with these names as its keys."""

    boot: str = ""
    offset: float = 0.0  # the clock minus the uptime
    time: int = 0
    confirmed: bool = False  # the kernel has called it synchronised, and it has not stepped since
    since: int = 0  # when it was first trusted, or last stepped


class ClockMonitor:
    """Notices steps of the clock, and decides whether it is trusted. docs/faults.md has the rules.

    The uptime never steps, so a change in the clock minus the uptime is a step of the clock.
    """

    def __init__(self, timing: Timing, clock: Clock, journal: Journal, state: str | None) -> None:
        """`state` is that of the last run, if there was one."""
        self._timing = timing
        self._clock = clock
        self._journal = journal
        self._boot = clock.boot_id()
        self._last_trusted = json.decode(state, type=_ClockState) if state else _ClockState()
        same_boot = self._last_trusted.boot == self._boot
        self._offset = self._last_trusted.offset if same_boot else None
        self._waiting_since = 0.0  # the uptime at which the wait for NTP began
        self._not_before = self._last_trusted.time  # the true time cannot be earlier
        self.confirmed = same_boot and self._last_trusted.confirmed
        self.trusted = False
        self.steps = 0  # how often the clock has stepped in this run

    @property
    def state(self) -> str:
        """What the next run needs to know, as JSON."""
        return json.encode(self._last_trusted).decode()

    @property
    def epoch(self) -> Epoch:
        """How the clock now relates to the uptime."""
        return Epoch(self._boot, self._offset or 0.0)

    @property
    def misdated_until(self) -> int:
        """A reading stays set aside if the clock would date it at or before this time."""
        if self.confirmed or not self._timing.clock_wait:
            return 0
        return max(self._not_before, _EARLIEST)

    def check(self) -> None:
        """Read the clock, and bring `trusted` and the alert `clock_doubtful` up to date."""
        now, uptime = self._clock.now(), self._clock.uptime()
        step = 0.0 if self._offset is None else now - uptime - self._offset
        stepped = abs(step) > _SMALLEST_STEP * self._clock.speed
        if stepped:
            self._handle_step(step, uptime)
        self._offset = now - uptime
        self.confirmed |= self._clock.synchronised()

        fault = self._reason_to_distrust(now, uptime)
        self.trusted = fault is None
        if fault:
            self._journal.alert(
                "clock_doubtful",
                "clock",
                f"{fault} Polled readings are set aside until the clock is trusted. "
                "Check the network and NTP, or set the clock.",
            )
            return
        self._journal.clear("clock_doubtful", "clock", "The clock is trusted now.")
        unbroken = self._last_trusted.boot == self._boot and not stepped
        since = self._last_trusted.since if unbroken else int(now)
        self._last_trusted = _ClockState(self._boot, self._offset, int(now), self.confirmed, since)

    def _handle_step(self, step: float, uptime: float) -> None:
        self.steps += 1
        direction = "forward" if step > 0 else "back"
        message = f"The clock stepped {direction} by {abs(step):.0f} s."
        last = self._last_trusted
        if last.offset == self._offset and not self.confirmed:
            period = f"from {utc(last.since)} to {utc(last.time)}"
            message += f" Readings {period} have the old clock's times."
        self._journal.note("warning", "clock_stepped", "clock", message)
        if self.confirmed:
            # It was right before the step, so it is wrong now, unless the kernel confirms it.
            self._waiting_since = uptime
        else:
            # Someone has set it, and the time of our last reading may be the wrong one.
            self._not_before = 0
        self.confirmed = False

    def _reason_to_distrust(self, now: float, uptime: float) -> str | None:
        if now < _EARLIEST:
            return f"The clock shows {utc(now)}, which cannot be right."
        if self.confirmed or not self._timing.clock_wait:
            return None
        if now < self._not_before:
            last_reading = utc(self._not_before)
            return f"The clock shows {utc(now)}, before the last reading at {last_reading}."
        waited = uptime - self._waiting_since
        if self._clock.may_be_synchronised() and waited < self._timing.clock_wait:
            return "The clock is not synchronised yet."
        return None
