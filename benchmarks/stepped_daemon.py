"""The daemon, on a clock that the benchmark steps: python -m benchmarks.stepped_daemon FILE START

It imports only what `gvilog run` does, so that its memory is the daemon's.
"""

import sys
import time
from pathlib import Path

import logger.cli  # noqa: F401
from logger.clock import Clock, Stop
from logger.daemon.station import run
from logger.mqtt.credentials import Credentials
from logger.station_file import load_config


class SteppedClock(Clock):
    """At each sleep it prints the time to wake and the CPU time, and waits for a line."""

    def __init__(self, start):
        self._time = start

    def now(self):
        return self._time

    uptime = now

    def synchronised(self):
        return True

    def sleep(self, seconds, stop):
        print(self._time + seconds, time.process_time(), flush=True)
        if sys.stdin.readline():
            self._time += seconds
        else:
            stop.request()


if __name__ == "__main__":
    config = load_config(Path(sys.argv[1]))
    run(config, Credentials(None, None), SteppedClock(float(sys.argv[2])), Stop())
