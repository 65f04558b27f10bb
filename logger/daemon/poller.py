"""Poll every instrument for one sample, and keep track of which ones answer."""

import queue
import time
from collections.abc import Callable
from dataclasses import dataclass

from logger.clock import Stop
from logger.config import Config
from logger.instruments.buses import Outcome, open_buses
from logger.pipeline.samples import Samples

_MISSES_BEFORE_ALERT = 3
_OVERRUN = 0.1  # seconds that a bus may take past its deadline


@dataclass
class InstrumentState:
    last_reading: int | None = None
    errors: int = 0
    misses_in_a_row: int = 0
    last_error: str | None = None


class Poller:
    """An instrument that missed the last poll goes last on its bus, and nobody waits for it."""

    def __init__(self, config: Config, stop: Stop, on_change: Callable[[str, str | None], None]):
        """`on_change` gets an instrument's name, with the cause or, when it is back, None."""
        self._stop = stop
        self._on_change = on_change
        self._outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
        self._buses = open_buses(config, self._outcomes)
        self.states = {name: InstrumentState() for bus in self._buses for name in bus.instruments}
        self._awaited: set[str] = set()
        self._ts, self._deadline = 0, 0.0

    def poll(self, ts: int, seconds: float) -> list[Samples]:
        """Start a round of up to `seconds`, and return when the healthy instruments are done."""
        self._ts, self._deadline = ts, time.monotonic() + seconds
        failing = {name for name, state in self.states.items() if state.misses_in_a_row}
        for bus in self._buses:
            if self._awaited.isdisjoint(bus.instruments):  # or it is stuck, as in a DNS look-up
                healthy = [name for name in bus.instruments if name not in failing]
                bus.poll(ts, self._deadline, [healthy, sorted(failing & set(bus.instruments))])
                self._awaited.update(bus.instruments)
        return self._collect((self.states.keys() - failing) or failing, patient=True)

    def stragglers(self) -> list[Samples]:
        """Wait out the round, for the instruments that `poll` did not wait for."""
        samples = self._collect(set(self._awaited), patient=False)
        if not self._stop.requested:
            for name in self._awaited:
                self._note(Outcome(name, None, "its port does not respond"))
        return samples

    def close(self) -> None:
        for bus in self._buses:
            bus.close()

    def _collect(self, names: set[str], patient: bool) -> list[Samples]:
        samples: list[Samples] = []
        while True:
            waiting = not self._awaited.isdisjoint(names) and (patient or not self._stop.requested)
            remaining = self._deadline + _OVERRUN - time.monotonic() if waiting else 0
            try:
                outcome = self._outcomes.get(timeout=min(max(remaining, 0), 0.2))
            except queue.Empty:
                if remaining <= 0:
                    return samples
                continue
            self._awaited.discard(outcome.instrument)
            self._note(outcome)
            if outcome.samples:
                samples.append(outcome.samples)

    def _note(self, outcome: Outcome) -> None:
        state = self.states[outcome.instrument]
        if outcome.error is None:
            if state.misses_in_a_row >= _MISSES_BEFORE_ALERT:
                self._on_change(outcome.instrument, None)
            state.last_reading, state.misses_in_a_row = self._ts, 0
            return
        state.errors += 1
        state.misses_in_a_row += 1
        state.last_error = outcome.error
        if state.misses_in_a_row == _MISSES_BEFORE_ALERT:
            self._on_change(outcome.instrument, outcome.error)
