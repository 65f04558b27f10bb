"""Poll the live variables in a logger's Public table."""

import time

from logger.config.instruments import PakbusInstrument
from logger.instruments.driver import Driver, Harvest, InstrumentError
from logger.instruments.links import Link
from logger.instruments.pakbus.channels import find_columns, to_samples
from logger.instruments.pakbus.client import Client
from logger.pipeline.samples import Cadence

_RUNNING = 1
_LATEST = 10.0  # seconds after the sample's time


class PublicDriver(Driver):
    def __init__(self, link: Link, settings: PakbusInstrument, fields: dict[str, str], sample: int):
        self._client = Client(link, settings)
        self._fields = fields
        self._cadence = Cadence(sample)

    def poll(self, ts: int, deadline: float) -> Harvest:
        deadline = min(deadline, time.monotonic() + _LATEST)
        with self._client.session() as program:
            # The variables of a program that has stopped keep their last values.
            statistics = self._client.statistics()
            if statistics.state != _RUNNING:
                raise InstrumentError("the logger's program is not running")
            if statistics != program.statistics:
                raise InstrumentError("the logger's program has changed")
            table = program.table("Public")
            columns, troubles = find_columns(table, self._fields)
            values = {name: [self._client.value(table, column)] for name, column in columns.items()}
        if time.monotonic() > deadline:
            raise InstrumentError("the logger's values came too late to count for this sample")
        return Harvest.of(to_samples([ts], self._cadence, values), troubles)

    def close(self) -> None:
        self._client.close()
