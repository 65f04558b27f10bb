"""When to poll, and whether the daemon keeps to it."""

import math
from collections.abc import Callable, Iterator

from logger.clock import Clock, Stop
from logger.config.schema import Timing
from logger.config.times import utc
from logger.daemon.journal import Journal


def slots(clock: Clock, sample: int, stop: Stop, heartbeat: Callable[[], None]) -> Iterator[int]:
    """Each multiple of `sample`, as the clock reaches it.

    The next one is always worked out from the clock, so nothing drifts and a step is followed.
    One that is already well past is skipped: its readings would carry the wrong time.
    """
    latest = min(sample / 2, 2 * clock.speed)
    due = None
    while not stop.requested:
        heartbeat()
        now = clock.now()
        if due is None or not due - 2 * sample <= now <= due + latest:
            due = math.ceil(now / sample) * sample
        if now < due:
            clock.sleep(due - now, stop)
        else:
            yield due
            due += sample


class SkipWatch:
    """Raises an alert when samples were skipped, and clears it after an interval with none."""

    def __init__(self, timing: Timing, journal: Journal) -> None:
        self._timing = timing
        self._journal = journal
        self._last: tuple[int, int] | None = None
        self._skipped_until = 0

    def taken(self, ts: int, clock_steps: int) -> None:
        """A gap across a step of the clock is no stall."""
        last, self._last = self._last, (ts, clock_steps)
        if last is None or last[1] != clock_steps:
            self._skipped_until = ts
        elif (count := (ts - last[0]) // self._timing.sample - 1) > 0:
            self._skipped_until = ts
            self._journal.alert(
                "samples_skipped",
                "daemon",
                f"it was held up, and skipped {count} sample{'s' * (count > 1)} before {utc(ts)}. "
                "Check the machine's load, memory and disk",
            )
        elif ts - self._skipped_until >= self._timing.interval:
            self._journal.clear("samples_skipped", "daemon")
