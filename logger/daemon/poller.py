"""Poll every instrument for one sample, and keep track of how each is doing.

Each port has a thread of its own, in `instruments.buses`. The poller gives these threads their work
and collects the outcomes. Deadlines are on the monotonic clock.
"""

import queue
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from logger.clock import Clock, Stop
from logger.config import Config
from logger.daemon.health_checks import kind_of
from logger.daemon.journal import Journal
from logger.instruments.buses import Outcome, open_buses
from logger.instruments.driver import PollResult

HUNG_AFTER = 600.0  # seconds in one poll, far beyond any timeout, before systemd must restart us
_ALERT_AFTER = 120.0  # seconds in one poll before an alert says that the port hangs
_OVERRUN = 0.1  # seconds that a bus may take past its deadline
_LONGEST_WAIT = 5.0  # seconds that the live sample waits for a slow instrument
_POLLS_BEFORE_ALERT = 3
_OFTEN_BRIEF = ("instrument_fault", "field_missing")  # the other kinds raise an alert at once
_PORT_HANGS = "The port has not responded for two minutes. Check its adapter and cable."


@dataclass
class InstrumentState:
    """How one instrument has done in this run."""

    last_reading: int | None = None
    errors: int = 0
    misses_in_a_row: int = 0
    last_error: str | None = None
    troubles_in_a_row: dict[str, int] = field(default_factory=dict)  # polls, by kind of alert
    behind: bool = False  # it has old records that are still to be downloaded


class Poller:
    """An instrument that missed the last poll goes last on its bus, and nothing waits for it."""

    def __init__(
        self,
        config: Config,
        clock: Clock,
        stop: Stop,
        cursors: Mapping[str, str],
        journal: Journal,
        heartbeat: Callable[[], None],
    ) -> None:
        self._stop = stop
        self._journal = journal
        self._heartbeat = heartbeat
        self._outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
        self._buses = open_buses(config, clock, cursors, self._outcomes)
        self.states = {name: InstrumentState() for bus in self._buses for name in bus.instruments}
        # The instruments whose outcome has not come yet.
        self._polling: set[str] = set()
        self._catching_up: set[str] = set()
        self._deadline = 0.0
        self._rounds = 0

    @property
    def is_hung(self) -> bool:
        """Whether a port's thread hangs where no timeout reaches. Only a restart will free it."""
        return any(bus.busy_for > HUNG_AFTER for bus in self._buses)

    @property
    def behind(self) -> bool:
        """Whether any instrument has old records that are still to be downloaded."""
        return any(state.behind for state in self.states.values())

    def poll(self, ts: int, seconds: float) -> list[Outcome]:
        """Start a round of up to `seconds`, and return when the healthy instruments are done."""
        self._deadline = time.monotonic() + seconds
        self._rounds += 1
        late = self._collect(lambda: False, 0)  # what has come in since the last round
        failing = {name for name, state in self.states.items() if state.misses_in_a_row}
        for bus in self._buses:
            if not self._polling.isdisjoint(bus.instruments):
                continue  # It is still busy with the last round.
            bus.poll([name for name in bus.instruments if name not in failing], ts, self._deadline)
            # The failing ones take turns to go first. Otherwise, one that only timed out behind
            # a dead one would stay behind it.
            retries = deque(name for name in bus.instruments if name in failing)
            retries.rotate(self._rounds)
            bus.poll(retries, ts, self._deadline)
            bus.identify(ts, self._deadline)
            self._polling.update(bus.instruments)
        awaited = (self.states.keys() - failing) or failing
        until = min(self._deadline + _OVERRUN, time.monotonic() + _LONGEST_WAIT)
        return late + self._collect(lambda: not self._polling.isdisjoint(awaited), until)

    def stragglers(self) -> list[Outcome]:
        """Wait until the end of the round for the instruments that `poll` did not wait for."""
        outcomes = self._collect(
            lambda: bool(self._polling) and not self._stop.requested, self._deadline + _OVERRUN
        )
        if self._stop.requested:
            return outcomes
        for bus in self._buses:
            for name in self._polling.intersection(bus.instruments):
                # The next round will not wait for it. But these misses do not add up to an alert,
                # since a datalogger that is only slow loses nothing.
                state = self.states[name]
                state.misses_in_a_row = max(state.misses_in_a_row, 1)
                if bus.busy_for > _ALERT_AFTER:
                    self._journal.alert("instrument_silent", name, _PORT_HANGS)
        return outcomes

    def catch_up(self, seconds: float) -> list[Outcome]:
        """Download old records from the instruments that are behind, for about this long."""
        deadline = time.monotonic() + seconds
        self._heartbeat()
        for bus in self._buses:
            for name in bus.instruments:
                if self.states[name].behind and name not in self._catching_up | self._polling:
                    # It gets half the time, so that its last request has the other half to finish.
                    bus.catch_up(name, deadline - seconds / 2)
                    self._catching_up.add(name)
        return self._collect(lambda: bool(self._catching_up) and not self._stop.requested, deadline)

    def close(self) -> None:
        for bus in self._buses:
            bus.close()

    def _collect(self, keep_waiting: Callable[[], bool], deadline: float) -> list[Outcome]:
        """Take the outcomes that have come, and wait for more while `keep_waiting` is true."""
        outcomes: list[Outcome] = []
        while True:
            remaining = deadline - time.monotonic() if keep_waiting() else 0
            try:
                outcome = self._outcomes.get(timeout=min(max(remaining, 0), 0.2))
            except queue.Empty:
                if remaining <= 0:
                    return outcomes
                self._heartbeat()
                continue
            name = outcome.instrument
            self.states[name].behind = outcome.result.behind
            if outcome.catching_up:
                self._catching_up.discard(name)
            else:
                self._polling.discard(name)
                if outcome.error:
                    self._record_miss(name, outcome.error)
                else:
                    self._record_answer(name, outcome.result)
            outcomes.append(outcome)

    def _record_miss(self, name: str, error: str) -> None:
        state = self.states[name]
        state.errors += 1
        state.misses_in_a_row += 1
        state.last_error = error
        if state.misses_in_a_row >= _POLLS_BEFORE_ALERT:
            self._journal.alert("instrument_silent", name, error)

    def _record_answer(self, name: str, result: PollResult) -> None:
        """Make the instrument's alerts match the troubles that its driver now reports."""
        state, troubles = self.states[name], result.troubles
        state.misses_in_a_row = 0
        if result.latest:
            state.last_reading = int(result.latest.ts[-1])
        for alert in self._journal.alerts:
            has_ended = kind_of(alert).cleared_by_poll and alert.kind not in troubles
            if alert.source == name and has_ended:
                self._journal.clear(alert.kind, name)
        counts = state.troubles_in_a_row
        state.troubles_in_a_row = {kind: counts.get(kind, 0) + 1 for kind in troubles}
        for kind, polls in state.troubles_in_a_row.items():
            if polls >= _POLLS_BEFORE_ALERT or kind not in _OFTEN_BRIEF:
                self._journal.alert(kind, name, troubles[kind])
