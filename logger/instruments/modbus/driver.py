"""Poll the registers that an instrument's channels use."""

import math

from logger.config.instruments import ModbusInstrument, Register
from logger.instruments.links import Link
from logger.instruments.modbus.client import Client
from logger.instruments.modbus.registers import decode, plan_reads, words_of
from logger.pipeline.samples import Cadence, Samples
from logger.solar.qc import FAILED, NOT_TESTED, PASSED


class ModbusDriver:
    def __init__(
        self, link: Link, settings: ModbusInstrument, fields: dict[str, str], sample: int
    ) -> None:
        """`fields` maps each channel to the name of its register."""
        self._registers = {channel: settings.registers[field] for channel, field in fields.items()}
        self._reads = plan_reads(self._registers.values(), settings.max_registers)
        self._client = Client(link, settings, {read.length for read in self._reads})
        self._cadence = Cadence(sample)

    def poll(self, ts: int, deadline: float) -> Samples:
        blocks = {read: self._client.read(read, deadline) for read in self._reads}
        values, verdicts = {}, {}
        for channel, register in self._registers.items():
            values[channel] = decode(register, words_of(register, blocks))
            verdicts[channel] = _verdict(register, values[channel])
        return Samples.of(ts, self._cadence, values, verdicts)


def _verdict(register: Register, value: float) -> int:
    """A float can say that it is no number. An integer has no way to."""
    if not register.type.startswith("float"):
        return NOT_TESTED
    return PASSED if math.isfinite(value) else FAILED
