"""A CR3000's side of PakBus: the commands that read it."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

from logger.clock import Clock
from logger.instruments.pakbus import framing, messages, packets
from logger.instruments.pakbus.packets import Packet
from logger.instruments.pakbus.wire import MalformedError, Wire
from logger.simulator.cr3000_tables import FakeTable, nsec, text

_REPLY_LIMIT = 512  # bytes of records in one reply
_ALL, _BETWEEN_TIMES = 3, 7  # modes of Collect Data that our own client does not use


@dataclass
class FakeLogger:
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
        program = text(self.program) + framing.signature(self.program.encode()).to_bytes(2)
        state = text(self.program) + bytes([1 if self.running else 3])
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
            if table.name.casefold() == name.casefold() and (
                values := table.live(wanted, self.now())
            ):
                return (
                    b"\x12"
                    if swath > len(values)
                    else struct.pack(f">B{swath}f", 0, *values[:swath])
                )
        return bytes([messages.BAD_FIELD_NAME])

    def _collect(self, wire: Wire) -> bytes:
        mode, number, signature = wire.unsigned(1), wire.unsigned(2), wire.unsigned(2)
        table = self.tables[number - 1] if 1 <= number <= len(self.tables) else None
        if table is None or signature != framing.signature(table.definition):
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
        sent = wanted[: (_REPLY_LIMIT - 8) // (table.record_size + 8 * table.is_event)]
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
                return range(first, first + (first in stored)), second
        return range(max(first, stored.start), min(second, stored.stop)), 0


class PakbusSession:
    def __init__(self, loggers: Sequence[FakeLogger]) -> None:
        self._loggers = {logger.address: logger for logger in loggers}
        self._deframer = framing.Deframer()

    def __call__(self, data: bytes) -> bytes:
        replies = (self.reply_to(packets.decode(packet)) for packet in self._deframer.feed(data))
        return b"".join(framing.frame(reply.encode()) for reply in replies if reply)

    def reply_to(self, packet: Packet) -> Packet | None:
        logger, kind = self._loggers.get(packet.destination), packet.kind
        if logger is None or kind == messages.BYE or (kind and kind[1] >= 0x80):
            return None
        reply = Packet(packets.READY, packet.source, logger.address)
        if kind is None:
            return reply._replace(priority=0) if packet.state == packets.RING else None
        failure = messages.NOT_IMPLEMENTED
        try:
            if (body := logger.answer(kind, packet.body)) is not None:
                message = bytes([kind[1] | 0x80, packet.transaction]) + body
                return reply._replace(protocol=kind[0], message=message)
        except MalformedError:
            failure = 5
        message = bytes([messages.DELIVERY_FAILURE[1], 0, failure]) + packet.encode()[4:24]
        return reply._replace(protocol=packets.PAKCTRL, message=message)
