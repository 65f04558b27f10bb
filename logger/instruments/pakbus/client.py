"""What can be asked of a logger."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from logger.config.instruments import PakbusInstrument
from logger.config.problems import show, suggest
from logger.instruments.driver import InstrumentError
from logger.instruments.links import Link
from logger.instruments.pakbus import messages
from logger.instruments.pakbus.messages import Command, Hello, RefusedError, Statistics
from logger.instruments.pakbus.node import Node
from logger.instruments.pakbus.records import Page, Record, parse_page, whole_record
from logger.instruments.pakbus.tables import Column, Table, lookup_key, parse_definitions
from logger.instruments.pakbus.values import IEEE4, decode_number, time_size
from logger.instruments.pakbus.wire import MalformedError

_SWATH = 512
_LARGEST_DEFINITIONS = 2**20


class Program(NamedTuple):
    statistics: Statistics
    tables: list[Table]

    def table(self, name: str) -> Table:
        for table in self.tables:
            if lookup_key(table.name) == lookup_key(name):
                return table
        fix = suggest(name, [table.name for table in self.tables])
        raise InstrumentError(f"the logger has no table {show(name)}. {fix}")


class Client:
    def __init__(self, link: Link, settings: PakbusInstrument) -> None:
        self._link = link
        self._node = Node(link, settings)
        self._security = settings.security_code % 65536
        self._program: Program | None = None
        self._connection = 0

    @contextmanager
    def session(self) -> Iterator[Program]:
        """The program is remembered until something fails or the link is opened anew."""
        try:
            self._node.listen()
            if not (
                self._program and self._link.is_open and self._link.openings == self._connection
            ):
                self._program = self._introduce()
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
        time = messages.parse_clock(self._node.ask(messages.read_clock(self._security)))
        if time is None:
            raise MalformedError("the logger's clock does not show a time")
        return time

    def statistics(self) -> Statistics:
        return messages.parse_statistics(self._node.ask(messages.read_statistics(self._security)))

    def value(self, table: Table, column: Column) -> float:
        """An array is read from its start, since no capture shows how an index is written."""
        field, swath = column.field, column.element + 1
        start = field.element_names()[0] if field.first_index > 1 else field.name
        command = messages.get_values(self._security, table.name, start, swath)
        return decode_number(IEEE4, messages.accepted(self._node.ask(command)).take(4 * swath)[-4:])

    def newest(self, table: Table) -> Record | None:
        records = self._collect(table, messages.NEWEST, 1)
        return records[-1] if records else None

    def page_from(self, table: Table, number: int) -> list[Record]:
        """One reply's worth. If that record is not stored, they start from the oldest that is."""
        return self._collect(table, messages.FROM_RECORD, number)

    def between(self, table: Table, start: int, stop: int) -> list[Record]:
        return self._collect(table, messages.BETWEEN_RECORDS, start, stop)

    def only(self, table: Table, number: int) -> list[Record]:
        return self.between(table, number, number + 1)

    def _introduce(self) -> Program:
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
                raise MalformedError("the logger's table definitions came out of order")
            data += piece
            if len(piece) < _SWATH:
                return data
        raise MalformedError("the logger's table definitions do not end")

    def _collect(self, table: Table, mode: int, *parameters: int) -> list[Record]:
        records, fragment, _ = self._page(table, mode, *parameters)
        if fragment is None:
            return records
        number, data = fragment.number, b""
        size = time_size(table.time_type) + table.record_size()
        while fragment and fragment.data and fragment[:2] == (number, len(data)):
            data += fragment.data
            if len(data) >= size:
                return [*records, whole_record(number, data[:size], table)]
            fragment = self._page(table, messages.REST_OF_RECORD, number, len(data)).fragment
        raise MalformedError(f"the pieces of record {number} do not fit together")

    def _page(self, table: Table, mode: int, *parameters: int) -> Page:
        command = messages.collect(self._security, table.number, table.signature, mode, *parameters)
        return parse_page(self._node.ask(command), table)
