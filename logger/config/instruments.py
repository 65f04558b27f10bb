"""The [instruments.*] tables."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from logger.config.section import Number, Section, Switch, Text
from logger.config.times import OFFSET_PATTERN, parse_offset

Order = Literal["high_first", "low_first"]
Parity = Literal["none", "even", "odd"]
_Baud = Annotated[int, Meta(ge=300, le=1_000_000, description="a baud rate, such as 19200")]
_Timeout = Annotated[float, Meta(ge=0.01, le=60, description="seconds, from 0.01 to 60")]
_Port = Annotated[
    str, Meta(description='a serial device such as "/dev/ttyUSB0", or "tcp://host:port"')
]
_Address = Annotated[
    int, Meta(ge=0, le=65535, description="the address as sent on the wire, from 0 to 65535")
]
_Count = Annotated[int, Meta(ge=1, le=125, description="a number of registers, from 1 to 125")]
_Bits = Annotated[
    tuple[Annotated[int, Meta(ge=0, le=31)], ...],
    Meta(description="a list of bit numbers, such as [0, 1, 12]"),
]
_PakbusAddress = Annotated[int, Meta(ge=1, le=4094, description="a number from 1 to 4094")]


class Line(Section, frozen=True, kw_only=True):
    """The settings of a serial line, and how long to wait on it."""

    baud: _Baud = 19200
    parity: Parity = "even"
    stop_bits: Literal[1, 2] = 1
    timeout: _Timeout = 1.0

    @property
    def has_own_stamps(self) -> bool:
        """Whether its readings carry the time of its own clock, instead of the poll's."""
        return False


class Latch(Section, frozen=True, kw_only=True):
    """Status `bits` that clear when as many discrete inputs, from `address` on, are read."""

    bits: _Bits
    address: _Address


class Register(Section, frozen=True, kw_only=True):
    address: _Address
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64", "text"]
    function: Literal[3, 4] = 3
    word_order: Order | None = None
    scale: Number = 1.0
    offset: Number = 0.0
    decimals: Text | None = None
    status: Text | None = None
    fault_bits: _Bits = ()
    bits: Annotated[tuple[str, ...], Meta(description="a list of names, from bit 0 on")] = ()
    latch: Latch | None = None
    expect: Number | None = None
    identity: (
        Annotated[tuple[int, int], Meta(description="the lowest and highest, such as [601, 699]")]
        | None
    ) = None
    counter: Switch = False
    names: dict[str, Text] = {}
    length: _Count = 1
    byte_order: Order = "high_first"

    @property
    def words(self) -> int:
        return self.length if self.type == "text" else int(self.type[-2:]) // 16

    @property
    def is_check(self) -> bool:
        """It vouches for every reading, so it is read at every poll."""
        return self.expect is not None or self.identity is not None or self.counter

    def bit_name(self, bit: int) -> str:
        return self.bits[bit] if bit < len(self.bits) else f"status bit {bit}"


class ModbusProfile(Line, frozen=True, kw_only=True):
    """What is known of a model. An instrument's own table overrides any of it."""

    profile: Text | None = None
    max_registers: _Count = 125
    word_order: Order = "high_first"
    gap: Annotated[float, Meta(ge=0, le=5, description="seconds, from 0 to 5")] = 0.0
    retries: Annotated[int, Meta(ge=0, le=5, description="a number from 0 to 5")] = 0
    registers: dict[str, Register] = {}


class ModbusInstrument(ModbusProfile, frozen=True, kw_only=True):
    driver: Literal["modbus"]
    port: _Port
    address: Annotated[int, Meta(ge=1, le=255, description="a Modbus address, from 1 to 255")] = 1
    framing: Literal["rtu", "tcp"] | None = None

    @property
    def speaks_rtu(self) -> bool:
        return self.framing == "rtu" or self.port.startswith("/")

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(name for name, register in self.registers.items() if register.type != "text")


class PakbusInstrument(Line, frozen=True, kw_only=True):
    driver: Literal["pakbus"]
    port: _Port
    table: Text
    utc_offset: Annotated[
        str, Meta(pattern=OFFSET_PATTERN, description='a fixed offset, such as "+01:00"')
    ] = "+00:00"
    clock_limit: Annotated[int, Meta(ge=60, le=10**9, description="seconds, from 60")] = 600
    address: _PakbusAddress = 1
    own_address: _PakbusAddress = 4088  # not 4094, which the vendor's software takes
    security_code: Annotated[
        int, Meta(ge=-32768, le=65535, description="the logger's code, a number up to 65535")
    ] = 0
    baud: _Baud = 115200
    parity: Parity = "none"
    timeout: _Timeout = 2.0

    fields: ClassVar[tuple[str, ...]] = ()  # only the logger knows them

    @property
    def is_public(self) -> bool:
        return self.table.casefold() == "public"

    @property
    def has_own_stamps(self) -> bool:
        return not self.is_public

    @property
    def offset_seconds(self) -> int:
        return int(parse_offset(self.utc_offset).utcoffset(None).total_seconds())


class Spn1Instrument(Line, frozen=True, kw_only=True):
    driver: Literal["spn1"]
    port: _Port
    baud: _Baud = 9600
    parity: Parity = "none"
    timeout: _Timeout = 2.0

    fields: ClassVar[tuple[str, ...]] = ("ghi", "dhi", "sunshine")


Instrument = ModbusInstrument | PakbusInstrument | Spn1Instrument
