"""Poll the registers that an instrument's channels use, and those that vouch for them."""

import time
from contextlib import suppress

from logger.config.instruments import ModbusInstrument
from logger.instruments.driver import Driver, InstrumentError, PollResult
from logger.instruments.links import Link
from logger.instruments.modbus.client import Client, RefusedError
from logger.instruments.modbus.frames import DISCRETE_INPUTS, Read
from logger.instruments.modbus.readings import Interpreter, Reading
from logger.instruments.modbus.registers import covers, plan_reads, words_of
from logger.pipeline.samples import Samples, Span


class ModbusDriver(Driver):
    def __init__(
        self, link: Link, settings: ModbusInstrument, fields: dict[str, str], sample: int
    ) -> None:
        """`fields` maps each channel to the name of its register."""
        self._fields = fields
        self._cadence = Span(sample)
        self.interpreter = Interpreter(settings, fields.values())
        self._reads = plan_reads(
            self.interpreter.registers.values(), settings.max_registers, settings.registers.values()
        )
        self.client = Client(link, settings, [read.length for read in self._reads])
        measuring = [item for item in self.interpreter.registers.values() if not item.identity]
        self._identifying = [
            read for read in self._reads if not any(covers(read, item) for item in measuring)
        ]
        self._identity: dict[Read, list[int]] = {}  # the last answers to those

    def poll(self, ts: int, deadline: float) -> PollResult:
        readings, error = self.read(ts, deadline)
        got = {
            channel: readings[field] for channel, field in self._fields.items() if field in readings
        }
        troubles = {}
        if faults := dict.fromkeys(fault for item in got.values() for fault in item.faults):
            troubles["instrument_fault"] = "; ".join(faults)
        if error:
            troubles["field_missing"] = str(error)
        values = {channel: item.value for channel, item in got.items()}
        verdicts = {channel: item.verdict for channel, item in got.items()}
        return PollResult.of(Samples.of(ts, self._cadence, values, verdicts), troubles)

    def read(self, ts: int, deadline: float) -> tuple[dict[str, Reading], InstrumentError | None]:
        """The fields that could be read, and why the rest could not. With none, it raises."""
        blocks, errors = self._read_blocks(deadline)
        registers = self.interpreter.registers
        words = {name: found for name in registers if (found := words_of(registers[name], blocks))}
        if self.interpreter.wrong_identity(words):
            self._identity = {}
        readings = self.interpreter.interpret(words, ts)
        if errors and not readings:
            raise errors[0]
        for latch in self.interpreter.raised_latches(words):
            with suppress(InstrumentError):
                self.client.read(Read(DISCRETE_INPUTS, latch.address, len(latch.bits)), deadline)
        return readings, errors[0] if errors else None

    def _read_blocks(self, deadline: float) -> tuple[dict[Read, list[int]], list[InstrumentError]]:
        """Once known, the identity is read last, and only if the bus has time for it."""
        blocks, errors, started = {}, [], time.monotonic()
        known = [read for read in self._identifying if read in self._identity]
        unknown = [read for read in self._identifying if read not in known]
        for read in (*unknown, *(r for r in self._reads if r not in self._identifying), *known):
            if read in known and deadline - time.monotonic() < 3 * (time.monotonic() - started):
                break
            try:
                blocks[read] = self.client.read(read, deadline)
            except InstrumentError as error:
                errors.append(error)
                if not isinstance(error, RefusedError):
                    break
                self._identity.pop(read, None)
        self._identity |= {read: blocks[read] for read in self._identifying if read in blocks}
        return self._identity | blocks, errors
