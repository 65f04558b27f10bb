"""A thread for each port, so that instruments on different ports never wait for each other."""

import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from logger.clock import Clock
from logger.config import Config
from logger.config.instruments import ModbusInstrument, Spn1Instrument
from logger.instruments.driver import Driver, InstrumentError, PollResult
from logger.instruments.links import Link, link_for
from logger.instruments.simulated import is_simulated

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    instrument: str
    result: PollResult
    error: str | None = None
    catching_up: bool = False
    simulated: bool = False


class Bus:
    """The only user of its link. Each request for an instrument gets one `Outcome`."""

    def __init__(
        self, link: Link, drivers: dict[str, Driver], outcomes: "queue.SimpleQueue[Outcome]"
    ) -> None:
        self.instruments = tuple(drivers)
        self._link = link
        self._drivers = drivers
        self._outcomes = outcomes
        self._took: dict[str, float] = {}  # seconds, at the last good poll
        self._causes: dict[str, str] = {}  # of those whose last poll failed
        self._busy_since: float | None = None
        self._jobs: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=f"bus {link.name}", daemon=True)
        self._thread.start()

    @property
    def busy_for(self) -> float:
        return time.monotonic() - (self._busy_since or time.monotonic())

    def poll(self, names: Sequence[str], ts: int, deadline: float) -> None:
        self._jobs.put(partial(self._poll, list(names), ts, deadline))

    def catch_up(self, name: str, deadline: float) -> None:
        self._jobs.put(
            partial(self._do, name, partial(self._drivers[name].catch_up, deadline), True)
        )

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(0.2)

    def _run(self) -> None:
        while job := self._jobs.get():
            self._busy_since = time.monotonic()
            job()
            self._busy_since = None
        for driver in self._drivers.values():
            driver.close()
        self._link.close()

    def _poll(self, names: list[str], ts: int, deadline: float) -> None:
        """A request that is cut short gets a late reply, which takes the next one's time too.

        So each instrument gets the time that it usually needs, and those that missed the last
        poll, which come last, do not share what is left: they take turns at all of it.
        """
        for position, name in enumerate(names):
            started = time.monotonic()
            share = (deadline - started) / (len(names) - position)
            if share <= 0:
                late = f"{self._link.name}: no time was left to poll it; raise timing.sample"
                self._outcomes.put(Outcome(name, PollResult(), self._causes.setdefault(name, late)))
                continue
            # One that hangs must leave the rest the time that they usually need.
            reserved = sum(
                min(2 * self._took.get(later, share) + 0.05, share)
                for later in names[position + 1 :]
                if later not in self._causes
            )
            usual = min(started + 1.5 * self._took.get(name, 0), deadline)
            work = partial(self._drivers[name].poll, ts, max(deadline - reserved, usual))
            if cause := self._do(name, work):
                self._causes[name] = cause
            else:
                self._causes.pop(name, None)
                self._took[name] = time.monotonic() - started

    def _do(
        self, name: str, work: Callable[[], PollResult], catching_up: bool = False
    ) -> str | None:
        """Returns the cause if it fails."""
        result, cause, simulated = PollResult(), None, is_simulated(self._link.name)
        try:
            result = work()
        except InstrumentError as error:
            cause = str(error)
            log.debug("%s: %s", name, cause)
        except Exception as error:  # a fault in one driver must not silence the bus
            log.debug("reading %s failed", name, exc_info=True)
            self._link.close()
            cause = f"internal error: {error!r}. gvilog run --verbose shows where"
        simulated = simulated or is_simulated(self._link.name)  # it may have started meanwhile
        self._outcomes.put(Outcome(name, result, cause, catching_up, simulated))
        return cause


def driver_for(config: Config, name: str, link: Link, clock: Clock, cursor: str | None) -> Driver:
    """Only the drivers that a station uses are imported, which saves the daemon memory."""
    settings, fields, timing = config.instruments[name], config.fields_of(name), config.timing
    if isinstance(settings, ModbusInstrument):
        from logger.instruments.modbus.driver import ModbusDriver

        return ModbusDriver(link, settings, fields, timing.sample)
    if isinstance(settings, Spn1Instrument):
        from logger.instruments.spn1 import Spn1Driver

        return Spn1Driver(link, settings, fields, timing.sample)
    from logger.instruments.pakbus.channels import wanted_of

    if settings.is_public:
        from logger.instruments.pakbus.public_driver import PublicDriver

        return PublicDriver(link, settings, wanted_of(config, name), timing.sample)
    from logger.instruments.pakbus.table_driver import TableDriver

    return TableDriver(link, settings, wanted_of(config, name), timing, clock, cursor)


def open_buses(
    config: Config, clock: Clock, cursors: Mapping[str, str], outcomes: "queue.SimpleQueue[Outcome]"
) -> list[Bus]:
    ports: dict[str, tuple[Link, dict[str, Driver]]] = {}
    for name, settings in config.instruments.items():
        if config.fields_of(name):
            # A device may be named both as itself and by its link in /dev/serial/by-id.
            port = (
                os.path.realpath(settings.port) if settings.port.startswith("/") else settings.port
            )
            link, drivers = ports.setdefault(port, (link_for(settings), {}))
            drivers[name] = driver_for(config, name, link, clock, cursors.get(name))
    return [Bus(link, drivers, outcomes) for link, drivers in ports.values()]
