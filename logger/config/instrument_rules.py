"""Checks that instruments, their ports and their channels fit together."""

from collections.abc import Iterator

from logger.config.instruments import Instrument, ModbusInstrument
from logger.config.ports import tcp_address
from logger.config.problems import Problem, show, suggest
from logger.config.schema import Config


def instrument_problems(config: Config) -> Iterator[Problem]:
    for name, instrument in config.instruments.items():
        yield from _port(name, instrument)
        yield from _registers(name, instrument)
        yield from _fields(config, name)
    yield from _buses(config)


def _port(name: str, instrument: Instrument) -> Iterator[Problem]:
    try:
        tcp_address(instrument.port)
    except ValueError:
        fix = 'Use the full path of a serial device, or "tcp://host:port".'
        yield Problem(("instruments", name, "port"), f"{show(instrument.port)} will not do. {fix}")


def _registers(name: str, instrument: ModbusInstrument) -> Iterator[Problem]:
    key = ("instruments", name)
    if instrument.framing == "tcp" and instrument.speaks_rtu:
        yield Problem((*key, "framing"), "a serial port carries RTU. Remove this key.")
    if not instrument.registers:
        fix = 'Add a profile, such as "hukseflux", or describe its registers.'
        yield Problem((*key, "profile"), f"missing. {fix}")
    for field, register in instrument.registers.items():
        if register.words > min(instrument.max_registers, 65536 - register.address):
            fault = f"a {register.type} does not fit here. Check address and max_registers."
            yield Problem((*key, "registers", field, "type"), fault)
        if register.scale == 0:
            fault = "0 would lose every reading. Use the value of one count, such as 0.1."
            yield Problem((*key, "registers", field, "scale"), fault)


def _fields(config: Config, name: str) -> Iterator[Problem]:
    offered, readers = config.instruments[name].fields, dict[str, str]()
    for channel, field in config.fields_of(name).items():
        key = ("channels", channel, "field")
        if offered and field not in offered:
            yield Problem(
                key, f"{show(name)} has no field {show(field)}. {suggest(field, offered)}"
            )
        elif (other := readers.setdefault(field, channel)) != channel:
            fault = f"channel {show(other)} already reads {show(field)} from {show(name)}."
            yield Problem(key, f"{fault} Name another field or instrument.")
        elif channel in ("temp_air", "albedo") and field == "irradiance":
            yield Problem(key, f"this channel is not an irradiance. {suggest(channel, offered)}")


def _buses(config: Config) -> Iterator[Problem]:
    first_on_port: dict[str, str] = {}
    addresses: dict[tuple[str, int], str] = {}
    for name, instrument in config.instruments.items():
        other = addresses.setdefault((instrument.port, instrument.address), name)
        if other != name:
            fault = f"{show(other)} has the same address on the same port. Give each its own."
            yield Problem(("instruments", name, "address"), fault)
        first = first_on_port.setdefault(instrument.port, name)
        shared = ("baud", "parity", "stop_bits") if instrument.port.startswith("/") else ()
        for setting in shared:
            theirs = getattr(config.instruments[first], setting)
            if getattr(instrument, setting) != theirs:
                fault = f"{show(first)} on the same port has {show(theirs)}. Make them agree."
                yield Problem(("instruments", name, setting), fault)
        if instrument.speaks_rtu != config.instruments[first].speaks_rtu:
            fault = f"{show(first)} on the same port has another. Make them agree."
            yield Problem(("instruments", name, "framing"), fault)
