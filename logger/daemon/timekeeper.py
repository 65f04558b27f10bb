"""Decide whether the clock can be believed. A Pi has no clock of its own, and boots in the past."""

from msgspec import Struct, json

from logger.clock import Clock
from logger.config.schema import Timing
from logger.config.times import utc
from logger.daemon.journal import Journal
from logger.store.set_aside import Epoch

_EARLIEST = 1_577_836_800  # 2020: no real clock is before this
_SMALLEST_STEP = 2.0  # seconds


class _Memory(Struct):
    """The clock when it was last believed."""

    boot: str = ""
    offset: float = 0.0
    time: int = 0
    confirmed: bool = False  # the kernel has called it synchronised, and it has not stepped since
    since: int = 0  # when it was first believed, or last stepped


class Timekeeper:
    def __init__(self, timing: Timing, clock: Clock, journal: Journal, memory: str | None) -> None:
        self._timing = timing
        self._clock = clock
        self._journal = journal
        self._boot = clock.boot_id()
        self._good = json.decode(memory, type=_Memory) if memory else _Memory()
        same_boot = self._good.boot == self._boot
        self._offset = self._good.offset if same_boot else None
        self.confirmed = same_boot and self._good.confirmed
        self._waiting_since = 0.0  # uptime
        self._latest = self._good.time  # no true time is before this
        self.believed = False
        self.steps = 0

    @property
    def epoch(self) -> Epoch:
        return Epoch(self._boot, self._offset or 0.0)

    @property
    def memory(self) -> str:
        return json.encode(self._good).decode()

    @property
    def misdated_until(self) -> int:
        """A waiting reading that the clock would date at or before this cannot be believed."""
        return 0 if self.confirmed or not self._timing.clock_wait else max(self._latest, _EARLIEST)

    def check(self) -> bool:
        """Look at the clock again. True if it is believed."""
        now, uptime = self._clock.now(), self._clock.uptime()
        step = 0.0 if self._offset is None else now - uptime - self._offset
        if stepped := abs(step) > _SMALLEST_STEP * self._clock.speed:
            self.steps += 1
            self._note_step(step, uptime)
        self._offset = now - uptime
        self.confirmed |= self._clock.synchronised()
        doubt = self._doubt(now, uptime)
        self._journal.set(
            "clock_doubtful", "clock", doubt and f"{doubt}. Polled readings are set aside."
        )
        if not doubt:
            carried_on = self._good.boot == self._boot and not stepped
            since = self._good.since if carried_on else int(now)
            self._good = _Memory(self._boot, self._offset, int(now), self.confirmed, since)
        self.believed = not doubt
        return self.believed

    def _note_step(self, step: float, uptime: float) -> None:
        message = f"the clock stepped {'forward' if step > 0 else 'back'} by {abs(step):.0f} s"
        if self._good.offset == self._offset and not self.confirmed:
            period = f"from {utc(self._good.since)} to {utc(self._good.time)}"
            message += f". Readings {period} have the old clock's times"
        self._journal.note("warning", "clock_stepped", "clock", message)
        if self.confirmed:  # it was right, so now it is not, unless the kernel says so
            self._waiting_since = uptime
        else:  # someone has set it, and may know better than our last reading
            self._latest = 0
        self.confirmed = False

    def _doubt(self, now: float, uptime: float) -> str | None:
        if now < _EARLIEST:
            return f"The clock shows {utc(now)}"
        if self.confirmed or not self._timing.clock_wait:
            return None
        if now < self._latest:
            return f"The clock shows {utc(now)}, before the last reading at {utc(self._latest)}"
        waited = uptime - self._waiting_since
        if self._clock.may_be_synchronised() and waited < self._timing.clock_wait:
            return "The clock is not synchronised yet"
        return None
