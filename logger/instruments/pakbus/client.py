"""Talk to a datalogger. `Client` has what can be asked, and `Node` delivers each command."""

import random
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from logger.config.problems import show, suggest
from logger.instruments.driver import Identity, InstrumentError, NoReplyError
from logger.instruments.links import Link
from logger.instruments.pakbus import messages, packets
from logger.instruments.pakbus.messages import Command, Hello, RefusedError, Statistics
from logger.instruments.pakbus.packets import Packet
from logger.instruments.pakbus.settings import Settings
from logger.instruments.pakbus.tables import (
    Column,
    Page,
    Record,
    Table,
    lookup_key,
    parse_definitions,
    parse_page,
    whole_record,
)
from logger.instruments.pakbus.values import IEEE4, MalformedError, decode_number, time_size

_SWATH = 512  # bytes of a file that are asked for at once
_LARGEST_DEFINITIONS = 2**20  # bytes
_ASLEEP_AFTER = 25.0  # seconds; the datalogger powers its port down after 40
_ATTEMPTS = 3
_LONGEST_WAIT = 120.0  # seconds, however often the datalogger sends Please Wait


class Program(NamedTuple):
    """The program that a datalogger runs, with its tables."""

    statistics: Statistics
    tables: list[Table]

    def table(self, name: str) -> Table:
        for table in self.tables:
            if lookup_key(table.name) == lookup_key(name):
                return table
        fix = suggest(name, [table.name for table in self.tables])
        raise InstrumentError(f"the datalogger has no table {show(name)}. {fix}")


class Client:
    """The questions that can be put to a datalogger. Ask them within a `session`."""

    def __init__(self, link: Link, settings: Settings) -> None:
        self._link = link
        self._node = Node(link, settings)
        self._security = settings.security_code % 65536
        self._program: Program | None = None
        self._connection = 0
        self._statistics: Statistics | None = None  # the last that were read
        self._longest_failure = 2 * _ATTEMPTS * settings.timeout  # seconds, with the wakings

    @contextmanager
    def session(self) -> Iterator[Program]:
        """Give the program, which is read again only after a failure or a new connection."""
        try:
            self._node.listen()
            same_connection = self._link.is_open and self._link.openings == self._connection
            if not (self._program and same_connection):
                self._program = self._read_program()
                self._connection = self._link.openings
            yield self._program
        except MalformedError:
            raise
        except InstrumentError:
            self._program = None
            raise

    def close(self) -> None:
        self._node.say_goodbye()

    def clock(self) -> float:
        """The time on the datalogger's clock, in Unix seconds as if it were UTC."""
        time = messages.parse_clock(self._node.ask(messages.read_clock(self._security)))
        if time is None:
            raise MalformedError("the datalogger's clock does not show a time")
        return time

    def statistics(self) -> Statistics:
        reply = self._node.ask(messages.read_statistics(self._security))
        self._statistics = messages.parse_statistics(reply)
        return self._statistics

    def identify(self, deadline: float) -> Identity | None:
        """A command cannot be cut short. So if time is short, the last statistics must do."""
        if deadline - time.monotonic() > self._longest_failure:
            self.statistics()
        return self._statistics.identity if self._statistics else None

    def value(self, table: Table, column: Column) -> float:
        """The present value of a variable.

        An array is read from its start, because no capture shows how an index is written.
        """
        field, swath = column.field, column.element + 1
        start = field.element_names()[0] if field.first_index > 1 else field.name
        command = messages.get_values(self._security, table.name, start, swath)
        return decode_number(IEEE4, messages.accepted(self._node.ask(command)).take(4 * swath)[-4:])

    def newest(self, table: Table) -> Record | None:
        records = self._collect(table, messages.NEWEST, 1)
        return records[-1] if records else None

    def page_from(self, table: Table, number: int) -> list[Record]:
        """One reply's records from `number` on, or from the oldest if that one is not stored."""
        return self._collect(table, messages.FROM_RECORD, number)

    def between(self, table: Table, start: int, stop: int) -> list[Record]:
        return self._collect(table, messages.BETWEEN_RECORDS, start, stop)

    def only(self, table: Table, number: int) -> list[Record]:
        return self.between(table, number, number + 1)

    def _read_program(self) -> Program:
        self._program = None
        self._node.ask(Command(messages.HELLO, Hello().encode()))
        return Program(self.statistics(), parse_definitions(self._definitions()))

    def _definitions(self) -> bytes:
        data, transaction = b"", self._node.new_transaction()  # one number for the whole file
        while len(data) < _LARGEST_DEFINITIONS:
            command = messages.read_file(self._security, ".TDF", len(data), _SWATH)
            try:
                offset, piece = messages.parse_file_piece(self._node.ask(command, transaction))
            except RefusedError as error:
                if data and error.code == messages.BAD_FILE_NAME:  # read past the end
                    return data
                raise
            if offset != len(data):
                raise MalformedError("the datalogger's table definitions came out of order")
            data += piece
            if len(piece) < _SWATH:
                return data
        raise MalformedError("the datalogger's table definitions do not end")

    def _collect(self, table: Table, mode: int, *parameters: int) -> list[Record]:
        """Collect one page. A record that is too long for a packet is fetched piece by piece."""
        records, fragment, _ = self._page(table, mode, *parameters)
        if fragment is None:
            return records
        number = fragment.number
        data = b""
        size = time_size(table.time_type) + table.record_size()
        while (
            fragment and fragment.data and (fragment.number, fragment.offset) == (number, len(data))
        ):
            data += fragment.data
            if len(data) >= size:
                return [*records, whole_record(number, data[:size], table)]
            fragment = self._page(table, messages.REST_OF_RECORD, number, len(data)).fragment
        raise MalformedError(f"the pieces of record {number} do not fit together")

    def _page(self, table: Table, mode: int, *parameters: int) -> Page:
        command = messages.collect(self._security, table.number, table.signature, mode, *parameters)
        return parse_page(self._node.ask(command), table)


class Node:
    """Our end of a PakBus link. It wakes the datalogger, sends commands and waits for replies."""

    def __init__(self, link: Link, settings: Settings) -> None:
        self._link = link
        self._settings = settings
        self._deframer = packets.Deframer()
        self._inbox: deque[bytes] = deque(maxlen=1000)
        # It starts at random, so that a late reply to an earlier process is unlikely to match.
        self._transaction = random.randrange(255)
        self._answered: float | None = None  # when the datalogger last replied

    def new_transaction(self) -> int:
        self._transaction = self._transaction % 255 + 1
        return self._transaction

    def listen(self) -> None:
        """Take in the packets that came unasked. They are handled during the next command."""
        self._inbox.extend(self._deframer.feed(self._link.take_waiting()))

    def ask(self, command: Command, transaction: int | None = None) -> bytes:
        """Send a command and return its reply's body. Commands only read, so a retry is safe."""
        self._deframer.damaged = 0
        awake = self._answered is not None and time.monotonic() - self._answered < _ASLEEP_AFTER
        for _ in range(_ATTEMPTS if awake else 2):
            self.listen()
            if not (awake and self._link.is_open):
                self._wake()
            reply = self._exchange(command, transaction or self.new_transaction())
            if reply is not None:
                self._answered = time.monotonic()
                return reply
        self._answered = None
        self._link.after_silence()
        if self._deframer.damaged:
            cause = "damaged packets came back; check baud and the cable"
        else:
            cause = "no reply; check power, the cable, address and baud"
        raise NoReplyError(f"{self._link.name}: PakBus address {self._settings.address}: {cause}")

    def say_goodbye(self) -> None:
        if self._link.is_open:
            with suppress(InstrumentError):
                self._send(Command(messages.BYE), 0, packets.FINISHED, packets.LAST)

    def _wake(self) -> None:
        """Send sync bytes, which power the port and set its baud rate. A ring may be lost."""
        for _ in range(2):
            self._link.send(packets.SYNC * 6, self._deadline())
            self._send_state(packets.RING)
            deadline = time.monotonic() + self._settings.timeout / 4 + 20 * self._link.byte_time
            while packet := self._receive(lambda: deadline):  # noqa: B023
                self._respond_to(packet)
                if packet.state == packets.READY:
                    return

    def _exchange(self, command: Command, transaction: int) -> bytes | None:
        """Send a command once. Return its reply's body, or None if none comes in time."""
        if command.kind == messages.HELLO:
            self._send(command, transaction, packets.RING, packets.MORE)
        else:
            self._send(command, transaction)
        started = time.monotonic()
        deadline = self._deadline()
        wire_time = 2 * packets.LONGEST * self._link.byte_time

        def extended_deadline() -> float:
            # While bytes keep coming, allow for the longest frame at this baud rate.
            arriving = min(self._link.last_heard + self._settings.timeout, deadline + wire_time)
            return max(deadline, arriving)

        while packet := self._receive(extended_deadline):
            ours = packet.kind and packet.source_node == self._settings.address
            if ours and packet.transaction == transaction:
                if packet.kind == messages.reply_kind(command.kind):
                    return packet.body
                if packet.kind == messages.PLEASE_WAIT:
                    asked = self._deadline() + messages.parse_please_wait(packet.body)
                    deadline = min(asked, started + _LONGEST_WAIT)
            if packet.kind == messages.DELIVERY_FAILURE:
                failure = messages.parse_delivery_failure(packet.body)
                if failure.transaction in (transaction, None):
                    raise InstrumentError(f"{self._link.name}: delivery failed: {failure.cause}")
            self._respond_to(packet)
        return None

    def _respond_to(self, packet: Packet) -> None:
        """Answer the datalogger's own requests. Otherwise it repeats them and then drops us."""
        if packet.source != self._settings.address:
            return
        if packet.kind == messages.HELLO:
            with suppress(MalformedError):
                self._send(Hello.decode(packet.body).answer(), packet.transaction)
        elif packet.kind == messages.HELLO_REQUEST:
            self._send(Command(messages.HELLO, Hello().encode()), self.new_transaction())
        elif packet.kind is None:
            if packet.state == packets.RING:
                self._send_state(packets.READY)
        elif packet.kind[1] < 0x80 and packet.kind != messages.BYE and not packet.is_broadcast:
            failure = bytes([messages.NOT_IMPLEMENTED]) + packet.encode()[4:24]
            self._send(Command(messages.DELIVERY_FAILURE, failure), 0)

    def _receive(self, deadline: Callable[[], float]) -> Packet | None:
        """The next packet that is addressed to us, or None at the deadline."""
        for_us = (self._settings.own_address, packets.BROADCAST)
        while True:
            while self._inbox:
                packet = packets.decode(self._inbox.popleft())
                if packet.destination in for_us and packet.destination_node in (*for_us, None):
                    return packet
            if time.monotonic() >= deadline():
                return None
            self._inbox.extend(self._deframer.feed(self._link.receive(deadline())))

    def _send(
        self,
        command: Command,
        transaction: int,
        state: int = packets.READY,
        expect_more: int = packets.NEUTRAL,
    ) -> None:
        ends = self._settings.address, self._settings.own_address
        packet = Packet(state, *ends, command.kind[0], command.message(transaction), expect_more)
        self._link.send(packets.frame(packet.encode()), self._deadline())

    def _send_state(self, state: int) -> None:
        packet = Packet(state, self._settings.address, self._settings.own_address, priority=0)
        self._link.send(packets.frame(packet.encode()), self._deadline())

    def _deadline(self) -> float:
        return time.monotonic() + self._settings.timeout + 64 * self._link.byte_time
