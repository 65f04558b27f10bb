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
from logger.instruments.driver import Driver, DriverContext, InstrumentError, PollResult
from logger.instruments.identities import IdentityQuestion
from logger.instruments.links import Link, link_for
from logger.instruments.registry import driver_for
from logger.instruments.simulated import is_simulated

log = logging.getLogger(__name__)

_LAST_QUESTION = 3.0  # seconds that `close` waits for an instrument to identify itself


class Outcome(NamedTuple):
    """The answer to one request to poll an instrument or to catch up with it."""

    instrument: str
    result: PollResult
    error: str | None = None
    catching_up: bool = False
    simulated: bool = False


class Bus:
    """The instruments on one port, and the thread that alone uses its link.

    `poll` and `catch_up` return at once. Each instrument that they name later gets one `Outcome`
    in the queue.
    """

    def __init__(
        self, link: Link, drivers: dict[str, Driver], outcomes: "queue.SimpleQueue[Outcome]"
    ) -> None:
        self.instruments = tuple(drivers)
        self._link = link
        self._drivers = drivers
        self._outcomes = outcomes
        self._poll_times: dict[str, float] = {}  # seconds that the last good poll took
        self._errors: dict[str, str] = {}  # of the instruments whose last poll failed
        self._questions = {name: IdentityQuestion() for name in drivers}
        self._asking = threading.Lock()
        self._closing = False
        self._busy_since: float | None = None
        self._jobs: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=f"bus {link.name}", daemon=True)
        self._thread.start()

    @property
    def busy_for(self) -> float:
        """The seconds that the present job has taken so far."""
        return time.monotonic() - (self._busy_since or time.monotonic())

    def poll(self, names: Sequence[str], ts: int, deadline: float) -> None:
        self._jobs.put(partial(self._poll, list(names), ts, deadline))

    def catch_up(self, name: str, deadline: float) -> None:
        work = partial(self._drivers[name].catch_up, deadline)
        self._jobs.put(partial(self._do, name, work, catching_up=True))

    def identify(self, ts: int, deadline: float) -> None:
        """Call this after a round's polls. The answers come with the next round's outcomes."""
        self._jobs.put(partial(self._identify, ts, deadline))

    def close(self) -> None:
        self._closing = True
        self._jobs.put(None)
        if self._asking.acquire(timeout=_LAST_QUESTION):  # or the port would stay open behind us
            self._asking.release()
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
        """Poll the instruments in turn, and divide the time until the deadline among them.

        A request that is cut short gets a late reply, which uses up the next request's time too.
        So each instrument gets the time that it usually needs. Those that missed the last poll
        come last in `names`. The first of them may use all the time that is left, and the caller
        lets them take turns at being first.
        """
        for position, name in enumerate(names):
            started = time.monotonic()
            share = (deadline - started) / (len(names) - position)
            if share <= 0:
                late = f"{self._link.name}: no time was left to poll it; raise timing.sample"
                cause = self._errors.setdefault(name, late)
                self._outcomes.put(Outcome(name, PollResult(), cause))
                continue
            # If this instrument hangs, the later ones must still get their usual time.
            reserved = sum(
                min(2 * self._poll_times.get(later, share) + 0.05, share)
                for later in names[position + 1 :]
                if later not in self._errors
            )
            usual = min(started + 1.5 * self._poll_times.get(name, 0), deadline)
            work = partial(self._poll_one, name, ts, max(deadline - reserved, usual))
            if error := self._do(name, work):
                self._errors[name] = error
                self._questions[name].after_missed_poll()
            else:
                self._errors.pop(name, None)
                self._poll_times[name] = time.monotonic() - started

    def _poll_one(self, name: str, ts: int, deadline: float) -> PollResult:
        result = self._drivers[name].poll(ts, deadline)
        result.identity = self._questions[name].take_answer()
        return result

    def _identify(self, ts: int, deadline: float) -> None:
        """Ask those whose turn it is. A failure takes long, so it ends the questions for now."""
        with self._asking:
            for name, question in self._questions.items():
                if self._closing or name in self._errors or not question.is_due(ts):
                    continue
                has_time = deadline - time.monotonic() > 4 * self._poll_times.get(name, 0)
                if has_time and not question.ask(name, self._drivers[name], ts, deadline):
                    return

    def _do(
        self, name: str, work: Callable[[], PollResult], catching_up: bool = False
    ) -> str | None:
        """Call a driver and queue the outcome. If the call fails, return the cause."""
        result = PollResult()
        cause = None
        simulated = is_simulated(self._link.name)
        try:
            result = work()
        except InstrumentError as error:
            cause = str(error)
            log.debug("%s: %s", name, cause)
        except Exception as error:  # a fault in one driver must not silence the bus
            log.debug("reading %s failed", name, exc_info=True)
            self._link.close()
            cause = f"internal error: {error!r}. To see where, use gvilog run --verbose"
        simulated = simulated or is_simulated(self._link.name)  # it may have started meanwhile
        self._outcomes.put(Outcome(name, result, cause, catching_up, simulated))
        return cause


def open_buses(
    config: Config, clock: Clock, cursors: Mapping[str, str], outcomes: "queue.SimpleQueue[Outcome]"
) -> list[Bus]:
    """Start a bus for each port. An instrument that feeds no channel is left out."""
    ports: dict[str, tuple[Link, dict[str, Driver]]] = {}
    for name, settings in config.instruments.items():
        if config.fields_of(name):
            # A device may be named both as itself and by its link in /dev/serial/by-id.
            port = os.path.realpath(settings.port) if settings.is_serial else settings.port
            link, drivers = ports.setdefault(port, (link_for(settings), {}))
            drivers[name] = driver_for(DriverContext(config, name, link, clock, cursors.get(name)))
    return [Bus(link, drivers, outcomes) for link, drivers in ports.values()]
