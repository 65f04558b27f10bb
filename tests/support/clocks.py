from logger.clock import Clock


class InstantClock(Clock):
    """Sleeping takes no time, so a test lives through hours in a moment."""

    def __init__(self, start, until, on_sleep=lambda clock: None):
        self.time, self.until, self._on_sleep = float(start), until, on_sleep

    def now(self):
        return self.time

    def sleep(self, seconds, stop):
        if self.time + seconds > self.until:
            stop.request()
        else:
            self.time += seconds
            self._on_sleep(self)
