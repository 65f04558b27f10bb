"""Poll the live variables in a logger's Public table."""

import time

from logger.config.instruments import PakbusInstrument
from logger.instruments.driver import Driver, InstrumentError, PollResult
from logger.instruments.links import Link
from logger.instruments.pakbus.channels import Wanted, conversions_of, find_sources, to_samples
from logger.instruments.pakbus.client import Client

_RUNNING = 1
_LATEST = 10.0  # seconds after the sample's time


class PublicDriver(Driver):
    def __init__(
        self, link: Link, settings: PakbusInstrument, wanted: dict[str, Wanted], sample: int
    ):
        self._client = Client(link, settings)
        self._wanted = wanted
        self._sample = sample

    def poll(self, ts: int, deadline: float) -> PollResult:
        deadline = min(deadline, time.monotonic() + _LATEST)
        with self._client.session() as program:
            # The variables of a program that has stopped keep their last values.
            statistics = self._client.statistics()
            if statistics.state != _RUNNING:
                raise InstrumentError("the logger's program is not running")
            if statistics != program.statistics:
                raise InstrumentError("the logger's program has changed")
            table = program.table("Public")
            sources, troubles = find_sources(table, self._wanted, ts)
            values = {name: [self._client.value(table, at.column)] for name, at in sources.items()}
        if time.monotonic() > deadline:
            raise InstrumentError("the logger's values came too late to count for this sample")
        harvest = PollResult.of(to_samples([ts], self._sample, sources, values), troubles)
        harvest.conversions = conversions_of(sources)
        return harvest

    def close(self) -> None:
        self._client.close()
