"""When to poll."""

import math
from collections.abc import Callable, Iterator

from logger.clock import Clock, Stop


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
