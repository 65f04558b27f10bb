"""Probe a Modbus instrument."""

import itertools
import time
from collections.abc import Iterator
from contextlib import closing, suppress

from msgspec.structs import replace

from logger.config import Config
from logger.config.instruments import ModbusInstrument, Parity, Register
from logger.instruments.driver import InstrumentError, NoReplyError
from logger.instruments.links import Link, link_for
from logger.instruments.modbus.client import Client, RefusedError
from logger.instruments.modbus.driver import ModbusDriver
from logger.instruments.modbus.frames import Read
from logger.instruments.modbus.readings import LONGEST_SCAN, OTHER_ORDER, Reading
from logger.instruments.modbus.registers import decode, decode_text
from logger.instruments.probe.findings import Findings
from logger.solar.qc import NOT_TESTED

_PATIENCE = 30.0  # seconds for all the reads of one step
_BAUDS = (19200, 9600, 38400, 115200)
_PARITIES: tuple[Parity, ...] = ("even", "none", "odd")
_TRIAL_TIMEOUT = 0.3


def probe_modbus(config: Config, name: str, settings: ModbusInstrument, findings: Findings) -> None:
    try:
        with closing(link_for(settings)) as link:
            _read_everything(config, name, settings, link, findings)
    except NoReplyError as error:
        findings.problem(str(error))
        if working := next(filter(answers, _other_settings(settings)), None):
            keys = ("framing", "baud", "parity", "stop_bits")
            changed = [key for key in keys if getattr(working, key) != getattr(settings, key)]
            fix = ", ".join(f"{key} = {getattr(working, key)!r}" for key in changed).replace(
                "'", '"'
            )
            findings.say("fix", f"it answers with {fix}")


def answers(settings: ModbusInstrument, link: Link | None = None) -> bool:
    """Whether anything is at this address. A refusal is an answer, unless it is a gateway's."""
    own = link or link_for(settings)
    try:
        Client(own, replace(settings, retries=0), ()).read(Read(3, 0, 2), _soon())
    except RefusedError as error:
        return not error.from_gateway
    except NoReplyError:
        return False
    finally:
        if not link:
            own.close()
    return True


def _other_settings(settings: ModbusInstrument) -> Iterator[ModbusInstrument]:
    if not settings.port.startswith("/"):
        yield replace(settings, framing="tcp" if settings.speaks_rtu else "rtu")
        return
    bauds, parities = (settings.baud, *_BAUDS), (settings.parity, *_PARITIES)
    for baud, parity in list(itertools.product(dict.fromkeys(bauds), dict.fromkeys(parities)))[1:]:
        yield replace(settings, baud=baud, parity=parity, timeout=_TRIAL_TIMEOUT)


def _read_everything(
    config: Config, name: str, settings: ModbusInstrument, link: Link, findings: Findings
) -> None:
    used = config.fields_of(name) or {field: field for field in settings.fields[:1]}
    driver = ModbusDriver(link, settings, used, config.timing.sample)
    counting = any(register.counter for register in settings.registers.values())
    for second in range(LONGEST_SCAN + 2):
        readings, error = driver.read(second, _soon())
        if not counting or any(item.verdict != NOT_TESTED for item in readings.values()):
            break
        time.sleep(1)
    settings = replace(settings, word_order=driver.interpreter.word_order)
    if settings.word_order != config.instruments[name].word_order:  # type: ignore[union-attr]
        findings.say("word order", f"{settings.word_order}, as its constant shows")

    for field in sorted(settings.registers, key=lambda f: f not in ("model", "serial_number")):
        if field in readings:
            findings.value(config, name, field, readings[field].value, time.time())
            _judge(field, readings[field], settings, findings)
        elif field not in used.values():
            with suppress(InstrumentError):  # not every model has every register of its profile
                findings.say(field, _shown(settings.registers[field], driver.client, settings))
    for fault in dict.fromkeys(fault for item in readings.values() for fault in item.faults):
        findings.problem(f"it reports: {fault}")
    if error:
        findings.problem(str(error))


def _shown(register: Register, client: Client, settings: ModbusInstrument) -> str:
    words, end = [], register.address + register.words
    for start in range(register.address, end, settings.max_registers):
        length = min(settings.max_registers, end - start)
        words += client.read(Read(register.function, start, length), _soon())
    if register.type == "text":
        return decode_text(register, words)
    number = decode(register, words, register.word_order or settings.word_order)
    if register.decimals:
        places = _shown(settings.registers[register.decimals], client, settings)
        number /= 10 ** max(min(float(places), 9), -9)
    text = f"{number:.10g}"
    if register.bits and "int" in register.type:
        raised = [register.bit_name(bit) for bit in range(32) if int(number) >> bit & 1]
        return ", ".join(raised) or "no flags"
    return register.names.get(text, text)


def _judge(field: str, reading: Reading, settings: ModbusInstrument, findings: Findings) -> None:
    register = settings.registers[field]
    other = OTHER_ORDER[register.word_order or settings.word_order]
    swapped = decode(register, reading.words, other)
    if register.words > 1 and _plausible(swapped) and not _plausible(reading.value):
        findings.problem(f'{field} would be {swapped:.6g} with word_order = "{other}"')


def _plausible(value: float) -> bool:
    return value == 0 or 1e-4 <= abs(value) <= 5000


def _soon() -> float:
    return time.monotonic() + _PATIENCE
