"""Give a fake logger the tables that a configuration expects of it."""

import re
from collections.abc import Iterable, Mapping
from functools import partial

from logger.clock import Clock
from logger.config import Config
from logger.config.instruments import PakbusInstrument
from logger.simulator.cr3000 import FakeLogger
from logger.simulator.cr3000_tables import FakeField, FakeTable
from logger.simulator.sensors import Sensors
from logger.solar.arrays import Floats, Ints

# Record numbers count from here, so a simulator that is restarted looks like the same logger.
_ORIGIN = 946_684_800
_HISTORY = 360  # records that the ring holds at the start
_CAPACITY = 100_000


def fake_loggers(
    config: Config, instruments: Mapping[str, PakbusInstrument], sensors: Sensors, clock: Clock
) -> list[FakeLogger]:
    """One for each address. A table has a record each `sample`; a field named *_Avg is a mean."""
    loggers, step = [], config.timing.sample
    for address in dict.fromkeys(settings.address for settings in instruments.values()):
        own = {name: item for name, item in instruments.items() if item.address == address}
        first = next(iter(own.values()))
        lead = first.offset_seconds
        oldest = max(int(clock.now() + lead - _ORIGIN) // step - _HISTORY, 0)

        def table(name: str, sources: Iterable[str], lead: int = lead) -> FakeTable:
            names = [field for source in sources for field in config.fields_of(source).values()]
            return FakeTable(
                name, _fields(names), partial(_read, sensors, list(sources), step, lead)
            )

        # A real Status table is too large for one packet, and so is this one.
        tables = [FakeTable("Status", [FakeField("Spare", "", dimension=300)], lambda _: {})]
        for name in dict.fromkeys(item.table for item in own.values() if not item.is_public):
            ring = table(name, [source for source, item in own.items() if item.table == name])
            ring.step, ring.origin, ring.first, ring.capacity = step, _ORIGIN, oldest, _CAPACITY
            tables.append(ring)
        tables.append(table("Public", list(own)))
        loggers.append(FakeLogger(clock, tables, address, first.security_code % 65536, lead))
    return loggers


def _read(
    sensors: Sensors, instruments: list[str], step: int, lead: int, times: Ints
) -> Mapping[str, Floats]:
    ts = times // step * step - lead
    return {key: value for name in instruments for key, value in sensors.fields(name, ts).items()}


def _fields(names: Iterable[str]) -> list[FakeField]:
    dimensions: dict[str, int] = {}
    for name in names:
        element = re.fullmatch(r"(.+)\((\d{1,3})\)", name)
        base, size = (element[1], max(int(element[2]), 2)) if element else (name, 1)
        dimensions[base] = max(dimensions.get(base, 1), size)
    return [
        FakeField(name, "Avg" if name.endswith("_Avg") else "Smp", dimension=size)
        for name, size in dimensions.items()
    ]
