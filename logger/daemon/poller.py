"""Poll every instrument for one sample, and keep track of how each is doing."""

import queue
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from logger.clock import Clock, Stop
from logger.config import Config
from logger.daemon.journal import Journal
from logger.daemon.origin import REFUSED
from logger.daemon.watches import STATION_KINDS
from logger.instruments.buses import Outcome, open_buses

_POLLS_BEFORE_ALERT = 3
_FLEETING = ("instrument_fault", "field_missing")  # one bad poll is no cause for an alert
WEDGED_AFTER = 600.0  # seconds in one poll, far beyond any timeout
_OVERRUN = 0.1  # seconds that a bus may take past its deadline
_LONGEST_POLL = 120.0  # seconds
_LONGEST_HOLD = 5.0  # seconds that the live message waits for a slow instrument


@dataclass
class InstrumentState:
    last_reading: int | None = None
    errors: int = 0
    misses_in_a_row: int = 0
    last_error: str | None = None
    troubled_polls: dict[str, int] = field(default_factory=dict)
    behind: bool = False


class Poller:
    """An instrument that missed the last poll goes last on its bus, and nobody waits for it."""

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
        self._polling: set[str] = set()
        self._catching_up: set[str] = set()
        self._ts, self._deadline, self._rounds = 0, 0.0, 0

    @property
    def is_wedged(self) -> bool:
        """A port's thread is stuck where no timeout reaches, and only a restart will free it."""
        return any(bus.busy_for > WEDGED_AFTER for bus in self._buses)

    @property
    def behind(self) -> bool:
        return any(state.behind for state in self.states.values())

    def poll(self, ts: int, seconds: float) -> list[Outcome]:
        """Start a round of up to `seconds`, and return when the healthy instruments are done."""
        self._ts, self._deadline = ts, time.monotonic() + seconds
        self._rounds += 1
        outcomes = self._collect(lambda: False, 0)  # what came in since the last round
        failing = {name for name, state in self.states.items() if state.misses_in_a_row}
        for bus in self._buses:
            if self._polling.isdisjoint(bus.instruments):  # or it is still at the last round
                bus.poll(
                    [name for name in bus.instruments if name not in failing], ts, self._deadline
                )
                # In turns, or one that only timed out behind a dead one would stay behind it.
                suspects = deque(name for name in bus.instruments if name in failing)
                suspects.rotate(self._rounds)
                bus.poll(suspects, ts, self._deadline)
                self._polling.update(bus.instruments)
        awaited = (self.states.keys() - failing) or failing
        until = min(self._deadline + _OVERRUN, time.monotonic() + _LONGEST_HOLD)
        return outcomes + self._collect(lambda: not self._polling.isdisjoint(awaited), until)

    def stragglers(self) -> list[Outcome]:
        """Wait out the round, for the instruments that `poll` did not wait for."""
        outcomes = self._collect(
            lambda: bool(self._polling) and not self._stop.requested, self._deadline + _OVERRUN
        )
        if not self._stop.requested:
            for bus in self._buses:
                for name in self._polling.intersection(bus.instruments):
                    # A logger that is only slow loses nothing, and is no cause for an alert.
                    self.states[name].misses_in_a_row = self.states[name].misses_in_a_row or 1
                    if bus.busy_for > _LONGEST_POLL:
                        self._journal.alert("instrument_silent", name, "its port hangs")
        return outcomes

    def catch_up(self, seconds: float) -> list[Outcome]:
        """Let the instruments that are behind fetch old readings for about this long."""
        deadline = time.monotonic() + seconds
        self._heartbeat()
        for bus in self._buses:
            for name in bus.instruments:
                if self.states[name].behind and name not in self._catching_up | self._polling:
                    # Half the time, so that the last request has the other half to finish in.
                    bus.catch_up(name, deadline - seconds / 2)
                    self._catching_up.add(name)
        return self._collect(lambda: bool(self._catching_up) and not self._stop.requested, deadline)

    def close(self) -> None:
        for bus in self._buses:
            bus.close()

    def _collect(self, waiting: Callable[[], bool], until: float) -> list[Outcome]:
        outcomes: list[Outcome] = []
        while True:
            remaining = until - time.monotonic() if waiting() else 0
            try:
                outcome = self._outcomes.get(timeout=min(max(remaining, 0), 0.2))
            except queue.Empty:
                if remaining <= 0:
                    return outcomes
                self._heartbeat()
                continue
            self.states[outcome.instrument].behind = outcome.result.behind
            if outcome.catching_up:
                self._catching_up.discard(outcome.instrument)
            else:
                self._polling.discard(outcome.instrument)
                self._note(outcome)
            outcomes.append(outcome)

    def _note(self, outcome: Outcome) -> None:
        name, state, journal = outcome.instrument, self.states[outcome.instrument], self._journal
        if outcome.error:
            state.errors += 1
            state.misses_in_a_row += 1
            state.last_error = outcome.error
            if state.misses_in_a_row >= _POLLS_BEFORE_ALERT:
                journal.alert("instrument_silent", name, outcome.error)
            return
        state.misses_in_a_row, troubles = 0, outcome.result.troubles
        if latest := outcome.result.latest:
            state.last_reading = int(latest.ts[-1])
        for alert in journal.alerts:
            if alert.source == name and alert.kind not in (*troubles, *STATION_KINDS, REFUSED):
                journal.clear(alert.kind, name)
        state.troubled_polls = {kind: state.troubled_polls.get(kind, 0) + 1 for kind in troubles}
        for kind, polls in state.troubled_polls.items():
            if polls >= _POLLS_BEFORE_ALERT or kind not in _FLEETING:
                journal.alert(kind, name, troubles[kind])
