"""The [instruments.*] tables."""

from typing import Annotated, Literal

from msgspec import Meta

from logger.config.section import Number, Section, Text

WordOrder = Literal["high_first", "low_first"]
RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
RegisterAddress = Annotated[
    int, Meta(ge=0, le=65535, description="the address as sent on the wire, from 0 to 65535")
]
Port = Annotated[
    str, Meta(description='a serial device such as "/dev/ttyUSB0", or "tcp://host:port"')
]


class Line(Section, frozen=True, kw_only=True):
    """The settings of a serial line, and how long to wait on it."""

    baud: Annotated[int, Meta(ge=300, le=1_000_000, description="a baud rate, such as 19200")] = (
        19200
    )
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: Literal[1, 2] = 1
    timeout: Annotated[float, Meta(ge=0.01, le=60, description="seconds, from 0.01 to 60")] = 1.0


class Register(Section, frozen=True, kw_only=True):
    address: RegisterAddress
    type: RegisterType
    function: Literal[3, 4] = 3
    word_order: WordOrder = "high_first"
    scale: Number = 1.0
    offset: Number = 0.0

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16


class ModbusProfile(Line, frozen=True, kw_only=True):
    """What is known of a model. An instrument's own table overrides any of it."""

    max_registers: Annotated[
        int, Meta(ge=1, le=125, description="the most registers in one request, from 1 to 125")
    ] = 125
    registers: dict[str, Register] = {}


class ModbusInstrument(ModbusProfile, frozen=True, kw_only=True):
    driver: Literal["modbus"]
    port: Port
    profile: Text | None = None
    address: Annotated[int, Meta(ge=1, le=255, description="a Modbus address, from 1 to 255")] = 1
    framing: Literal["rtu", "tcp"] | None = None

    @property
    def speaks_rtu(self) -> bool:
        return self.framing == "rtu" or self.port.startswith("/")

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.registers)


Instrument = ModbusInstrument
