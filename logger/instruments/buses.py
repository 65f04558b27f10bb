"""A thread for each port, so that instruments on different ports never wait for each other."""

import logging
import queue
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from logger.config import Config
from logger.instruments.driver import Driver, InstrumentError
from logger.instruments.links import Link, link_for
from logger.instruments.modbus.driver import ModbusDriver
from logger.pipeline.samples import Samples

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    instrument: str
    samples: Samples | None
    error: str | None = None


class _Round(NamedTuple):
    ts: int
    deadline: float
    groups: Sequence[Sequence[str]]


class Bus:
    """The only user of its link."""

    def __init__(
        self, link: Link, drivers: dict[str, Driver], outcomes: "queue.SimpleQueue[Outcome]"
    ) -> None:
        self.instruments = tuple(drivers)
        self._link = link
        self._drivers = drivers
        self._outcomes = outcomes
        self._rounds: queue.SimpleQueue[_Round | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=f"bus {link.name}", daemon=True)
        self._thread.start()

    def poll(self, ts: int, deadline: float, groups: Sequence[Sequence[str]]) -> None:
        """Poll each group in turn. Every instrument gets one `Outcome`."""
        self._rounds.put(_Round(ts, deadline, groups))

    def close(self) -> None:
        self._rounds.put(None)
        self._thread.join(0.2)

    def _run(self) -> None:
        while job := self._rounds.get():
            for group in job.groups:
                for position, name in enumerate(group):
                    # An equal share of the time left, so one that hangs leaves the rest theirs.
                    share = (job.deadline - time.monotonic()) / (len(group) - position)
                    self._outcomes.put(self._poll_one(name, job.ts, share))
        self._link.close()

    def _poll_one(self, name: str, ts: int, seconds: float) -> Outcome:
        if seconds <= 0:
            return Outcome(name, None, f"{self._link.name}: no time was left to poll it")
        try:
            return Outcome(name, self._drivers[name].poll(ts, time.monotonic() + seconds))
        except InstrumentError as error:
            return Outcome(name, None, str(error))
        except Exception as error:  # a fault in one driver must not silence the bus
            log.debug("polling %s failed", name, exc_info=True)
            self._link.close()
            return Outcome(name, None, f"internal error: {error!r}")


def open_buses(config: Config, outcomes: "queue.SimpleQueue[Outcome]") -> list[Bus]:
    ports: dict[str, tuple[Link, dict[str, Driver]]] = {}
    for name, settings in config.instruments.items():
        if fields := config.fields_of(name):
            link, drivers = ports.setdefault(settings.port, (link_for(settings), {}))
            drivers[name] = ModbusDriver(link, settings, fields, config.timing.sample)
    return [Bus(link, drivers, outcomes) for link, drivers in ports.values()]
