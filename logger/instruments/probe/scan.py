"""Find the units on a Modbus bus."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from msgspec.structs import replace

from logger.config.instruments import ModbusInstrument
from logger.instruments.links import link_for
from logger.instruments.probe.modbus import answers


def scan(
    bus: ModbusInstrument, addresses: Sequence[int], on_progress: Callable[[float], None]
) -> Iterator[int]:
    with closing(link_for(bus)) as link:
        for done, address in enumerate(addresses, 1):
            if answers(replace(bus, address=address), link):
                yield address
            on_progress(done / len(addresses))
