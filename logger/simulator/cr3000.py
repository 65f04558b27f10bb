"""A fake CR3000: its side of PakBus, and the tables that a configuration expects of it."""

import re
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from logger.clock import Clock
from logger.config import Config
from logger.instruments.pakbus import messages, packets
from logger.instruments.pakbus.packets import Packet
from logger.instruments.pakbus.settings import Settings
from logger.instruments.pakbus.values import MalformedError, Wire
from logger.simulator.cr3000_tables import FakeField, FakeTable, nsec, text
from logger.simulator.weather import Sensors
from logger.solar.arrays import Floats, Ints

_REPLY_LIMIT = 512  # bytes of records in one reply
_ALL, _BETWEEN_TIMES = 3, 7  # modes of Collect Data that our own client does not use
_MALFORMED = 5  # a delivery failure's code

# Record numbers count from this time, so a restarted simulator looks like the same datalogger.
_ORIGIN = 946_684_800
_INITIAL_RECORDS = 360
_CAPACITY = 100_000  # records


@dataclass
class FakeDatalogger:
    """A datalogger that answers the commands that read it."""

    clock: Clock
    tables: Sequence[FakeTable]
    address: int = 1
    security_code: int = 0
    lead: float = 0  # of its clock over UTC, in seconds
    program: str = "CPU:simulated.cr3"
    serial_number: str = "SIM1"
    running: bool = True
    compiled: float = 1_577_836_800
    records_in_a_reply: int | None = None  # at most

    def now(self) -> float:
        return self.clock.now() + self.lead

    def answer(self, kind: tuple[int | None, int], body: bytes) -> bytes | None:
        """The body of the reply, or None for a command that it does not have."""
        if kind == messages.HELLO:
            return messages.Hello().encode()
        handler = {
            messages.CLOCK: self._clock,
            messages.STATISTICS: self._statistics,
            messages.FILE_UPLOAD: self._file,
            messages.GET_VALUES: self._values,
            messages.COLLECT: self._collect,
        }.get(kind)  # type: ignore[arg-type]
        if handler is None:
            return None
        wire = Wire(body)
        code = wire.unsigned(2)
        return b"\x01" if self.security_code not in (0, code) else handler(wire)

    def _clock(self, _: Wire) -> bytes:
        return b"\0" + nsec(self.now())

    def _statistics(self, _: Wire) -> bytes:
        identity = text("CR3000.Std.32 (simulated)") + b"\x30\x00" + text(self.serial_number)
        program = text(self.program) + packets.signature(self.program.encode()).to_bytes(2)
        state = text(self.program) + bytes([messages.RUNNING if self.running else 3])
        return b"\0" + identity + state + program + nsec(self.compiled) + text("Compiled.")

    def _file(self, wire: Wire) -> bytes:
        name, _, offset, swath = wire.text(), wire.take(1), wire.unsigned(4), wire.unsigned(2)
        if not name.upper().endswith(".TDF"):
            return bytes([messages.BAD_FILE_NAME]) + offset.to_bytes(4)
        content = b"\x01" + b"".join(table.definition for table in self.tables)
        return b"\0" + offset.to_bytes(4) + content[offset : offset + min(swath, 990)]

    def _values(self, wire: Wire) -> bytes:
        name, _, wanted, swath = wire.text(), wire.take(1), wire.text(), wire.unsigned(2)
        for table in self.tables:
            if table.name.casefold() != name.casefold():
                continue
            if values := table.live(wanted, self.now()):
                if swath > len(values):
                    return b"\x12"  # the index is out of bounds
                return struct.pack(f">B{swath}f", 0, *values[:swath])
        return bytes([messages.BAD_FIELD_NAME])

    def _collect(self, wire: Wire) -> bytes:
        mode, number, signature = wire.unsigned(1), wire.unsigned(2), wire.unsigned(2)
        table = self.tables[number - 1] if 1 <= number <= len(self.tables) else None
        if table is None or signature != packets.signature(table.definition):
            return bytes([messages.DEFINITIONS_CHANGED])
        wanted, offset = self._select(table, mode, wire)
        head = b"\0" + struct.pack(">HI", number, wanted.start)
        if not wanted:
            return head + b"\0\0\0"
        if 8 + table.record_size > _REPLY_LIMIT:
            whole = table.encode(wanted[:1], self.now())
            piece = whole[offset : offset + _REPLY_LIMIT]
            more = offset + len(piece) < len(whole) or len(wanted) > 1
            return head + (offset | 1 << 31).to_bytes(4) + piece + bytes([more])
        stamp_size = 8 if table.is_event else 0
        sent = wanted[: (_REPLY_LIMIT - 8) // (table.record_size + stamp_size)]
        sent = sent[: self.records_in_a_reply]
        more = len(sent) < len(wanted)
        return head + len(sent).to_bytes(2) + table.encode(sent, self.now()) + bytes([more])

    def _select(self, table: FakeTable, mode: int, wire: Wire) -> tuple[range, int]:
        """The records asked for, and the offset into the first."""
        stored = table.stored(self.now())
        if mode == _ALL:
            return stored, 0
        if mode == _BETWEEN_TIMES:
            first, second = (table.first_from(wire.take(8)) for _ in range(2))
        else:
            first = wire.unsigned(4)
            if mode == messages.NEWEST:
                return stored[max(len(stored) - first, 0) :], 0
            if mode == messages.FROM_RECORD:
                known = stored.start <= first <= stored.stop
                return range(first, stored.stop) if known else stored, 0
            second = wire.unsigned(4)
            if mode == messages.REST_OF_RECORD:
                return range(first, first + 1 if first in stored else first), second
        return range(max(first, stored.start), min(second, stored.stop)), 0


class PakbusSession:
    """One connection to the dataloggers on a port."""

    def __init__(self, dataloggers: Sequence[FakeDatalogger]) -> None:
        self._dataloggers = {datalogger.address: datalogger for datalogger in dataloggers}
        self._deframer = packets.Deframer()

    def __call__(self, data: bytes) -> bytes:
        replies = (self.reply_to(packets.decode(packet)) for packet in self._deframer.feed(data))
        return b"".join(packets.frame(reply.encode()) for reply in replies if reply)

    def reply_to(self, packet: Packet) -> Packet | None:
        datalogger = self._dataloggers.get(packet.destination)
        kind = packet.kind
        if datalogger is None or kind == messages.BYE or (kind and kind[1] >= 0x80):
            return None
        reply = Packet(packets.READY, packet.source, datalogger.address)
        if kind is None:
            return reply._replace(priority=0) if packet.state == packets.RING else None
        failure = messages.NOT_IMPLEMENTED
        try:
            if (body := datalogger.answer(kind, packet.body)) is not None:
                message = bytes([kind[1] | 0x80, packet.transaction]) + body
                return reply._replace(protocol=kind[0], message=message)
        except MalformedError:
            failure = _MALFORMED
        message = bytes([messages.DELIVERY_FAILURE[1], 0, failure]) + packet.encode()[4:24]
        return reply._replace(protocol=packets.PAKCTRL, message=message)


def fake_dataloggers(
    config: Config, instruments: Mapping[str, Settings], sensors: Sensors, clock: Clock
) -> list[FakeDatalogger]:
    """A fake datalogger for each address among the instruments of one port."""
    by_address: dict[int, dict[str, Settings]] = {}
    for name, settings in instruments.items():
        by_address.setdefault(settings.address, {})[name] = settings
    return [_fake_datalogger(config, group, sensors, clock) for group in by_address.values()]


def _fake_datalogger(
    config: Config, instruments: Mapping[str, Settings], sensors: Sensors, clock: Clock
) -> FakeDatalogger:
    """It has each table that the instruments name, with a record every `timing.sample`."""
    first = next(iter(instruments.values()))
    step = config.timing.sample
    lead = first.offset_seconds
    oldest = max(int(clock.now() + lead - _ORIGIN) // step - _INITIAL_RECORDS, 0)

    def table(name: str, sources: list[str]) -> FakeTable:
        fields = [field for source in sources for field in config.fields_of(source).values()]
        return FakeTable(name, _fields(fields), partial(_read, sensors, sources, step, lead))

    # A real Status table is too large for one packet, and so is this one.
    tables = [FakeTable("Status", [FakeField("Spare", "", dimension=300)], lambda _: {})]
    for name in dict.fromkeys(item.table for item in instruments.values() if not item.is_public):
        ring = table(name, [source for source, item in instruments.items() if item.table == name])
        tables.append(replace(ring, step=step, origin=_ORIGIN, first=oldest, capacity=_CAPACITY))
    tables.append(table("Public", list(instruments)))
    return FakeDatalogger(clock, tables, first.address, first.security_code % 65536, lead)


def _read(
    sensors: Sensors, instruments: list[str], step: int, lead: int, times: Ints
) -> Mapping[str, Floats]:
    ts = times // step * step - lead
    return {key: value for name in instruments for key, value in sensors.fields(name, ts).items()}


def _fields(names: Iterable[str]) -> list[FakeField]:
    """The fields that hold these names. `Rad(3)` needs an array, and `GHI_Avg` is a mean."""
    dimensions: dict[str, int] = {}
    for name in names:
        element = re.fullmatch(r"(.+)\((\d{1,3})\)", name)
        base, size = (element[1], max(int(element[2]), 2)) if element else (name, 1)
        dimensions[base] = max(dimensions.get(base, 1), size)
    return [
        FakeField(name, "Avg" if name.endswith("_Avg") else "Smp", dimension=size)
        for name, size in dimensions.items()
    ]
