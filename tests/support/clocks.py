"""Clocks that let a test run the daemon without waiting."""

from logger.clock import Clock


class InstantClock(Clock):
    """Sleeping takes no time, so hours pass in a moment. `time` is the true time."""

    def __init__(self, start, until, on_sleep=lambda clock: None):
        self.time, self.until, self._on_sleep = float(start), until, on_sleep

    def now(self):
        return self.time

    def uptime(self):
        return self.time

    def synchronised(self):
        return True

    def sleep(self, seconds, stop):
        if self.time + seconds > self.until:
            stop.request()
        else:
            self.time += seconds
            self._on_sleep(self)


class PiClock(InstantClock):
    """A Pi with no real-time clock. It is `error` seconds ahead until it is set."""

    error = 0
    synced = True
    booted = 0.0  # the true time of the last boot
    under_systemd = True

    def boot(self, error):
        self.error, self.synced, self.booted = error, False, self.time - 20

    def set(self, error, synced):
        self.error, self.synced = error, synced

    def now(self):
        return self.time + self.error

    def uptime(self):
        return self.time - self.booted

    def boot_id(self):
        return str(self.booted)

    def synchronised(self):
        return self.synced

    def may_be_synchronised(self):
        return self.under_systemd


class TrueTime(Clock):
    """The instruments' clock, which is right whatever the Pi's clock shows."""

    def __init__(self, clock):
        self._clock = clock

    def now(self):
        return self._clock.time
