"""Checks that instruments, their ports and their channels fit together."""

from collections.abc import Iterator

from logger.config.instruments import Instrument, ModbusInstrument, PakbusInstrument, Register
from logger.config.ports import tcp_address
from logger.config.problems import Key, Problem, show, suggest
from logger.config.schema import Config


def instrument_problems(config: Config) -> Iterator[Problem]:
    first_on_port: dict[str, str] = {}
    for name, instrument in config.instruments.items():
        key = ("instruments", name)
        yield from _port(key, instrument)
        if isinstance(instrument, ModbusInstrument):
            yield from _modbus(key, instrument)
        if (
            isinstance(instrument, PakbusInstrument)
            and instrument.address == instrument.own_address
        ):
            yield Problem((*key, "own_address"), "it is the logger's address. Choose another.")
        yield from _fields(config, name)
        if (first := first_on_port.setdefault(instrument.port, name)) != name:
            yield from _sharing(key, instrument, first, config.instruments[first])
    yield from _addresses(config)


def _port(key: Key, instrument: Instrument) -> Iterator[Problem]:
    try:
        tcp_address(instrument.port)
    except ValueError:
        fix = 'Use the full path of a serial device, or "tcp://host:port".'
        yield Problem((*key, "port"), f"{show(instrument.port)} will not do. {fix}")


def _modbus(key: Key, instrument: ModbusInstrument) -> Iterator[Problem]:
    if instrument.framing == "tcp" and instrument.speaks_rtu:
        yield Problem((*key, "framing"), "a serial port carries RTU. Remove this key.")
    if not instrument.fields:
        fix = 'Add a profile, such as "hukseflux", or describe its registers.'
        yield Problem((*key, "profile"), f"missing. {fix}")
    for field, register in instrument.registers.items():
        yield from _register((*key, "registers", field), register, instrument)


def _register(key: Key, register: Register, instrument: ModbusInstrument) -> Iterator[Problem]:
    text = register.type == "text"
    if register.words > min(125 if text else instrument.max_registers, 65536 - register.address):
        fault = f"a {register.type} does not fit here. Check address and max_registers."
        yield Problem((*key, "type"), fault)
    if register.scale == 0:
        fault = "0 would lose every reading. Use the value of one count, such as 0.1."
        yield Problem((*key, "scale"), fault)
    integers = [name for name, other in instrument.registers.items() if "int" in other.type]
    for role, name in (("decimals", register.decimals), ("status", register.status)):
        if name and name not in integers:
            fault = f"there is no integer register {show(name)}."
            yield Problem((*key, role), f"{fault} {suggest(name, integers)}")
    if bool(register.status) != bool(register.fault_bits):
        yield Problem((*key, "status"), "it goes with fault_bits. Give both or neither.")
    if (text and register.is_check) or (register.latch and key[-1] not in integers):
        fault = "expect, identity and counter need a number, and latch an integer."
        yield Problem((*key, "type"), fault)
    if register.identity and register.identity[0] > register.identity[1]:
        yield Problem((*key, "identity"), "out of order. Give the lowest number first.")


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


def _sharing(key: Key, instrument: Instrument, name: str, first: Instrument) -> Iterator[Problem]:
    if instrument.driver != first.driver or instrument.driver == "spn1":
        fault = f"{show(name)} has this port, and the two cannot share one. Give each its own."
        yield Problem((*key, "port"), fault)
        return
    for setting in ("baud", "parity", "stop_bits") if instrument.port.startswith("/") else ():
        if getattr(instrument, setting) != (theirs := getattr(first, setting)):
            fault = f"{show(name)} on the same port has {show(theirs)}. Make them agree."
            yield Problem((*key, setting), fault)
    if getattr(instrument, "speaks_rtu", None) != getattr(first, "speaks_rtu", None):
        fault = f"{show(name)} on the same port has another. Make them agree."
        yield Problem((*key, "framing"), fault)


def _addresses(config: Config) -> Iterator[Problem]:
    """Two tables of one logger share its address; two Modbus units may not."""
    owners: dict[tuple[str, int], str] = {}
    for name, instrument in config.instruments.items():
        if isinstance(instrument, ModbusInstrument):
            other = owners.setdefault((instrument.port, instrument.address), name)
            if other != name:
                fault = f"{show(other)} has the same address on the same port. Give each its own."
                yield Problem(("instruments", name, "address"), fault)
