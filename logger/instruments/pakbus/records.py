"""The reply to Collect Data."""

from typing import NamedTuple

from logger.instruments.pakbus.messages import accepted
from logger.instruments.pakbus.tables import Table
from logger.instruments.pakbus.values import decode_time, time_size
from logger.instruments.pakbus.wire import MalformedError, Wire


class Record(NamedTuple):
    number: int
    time: float | None  # on the logger's clock; None if its stamp is no time
    data: bytes


class Fragment(NamedTuple):
    """Part of a record that is too long for a packet. Offsets count from its time stamp."""

    number: int
    offset: int
    data: bytes


class Page(NamedTuple):
    records: list[Record]
    fragment: Fragment | None
    more: bool


def parse_page(body: bytes, table: Table) -> Page:
    reply = accepted(body)
    wire, more = Wire(reply.take(reply.remaining - 1)), bool(reply.unsigned(1))
    stamp_size, size = time_size(table.time_type), table.record_size()
    records: list[Record] = []
    while wire.remaining:
        if wire.unsigned(2) != table.number:
            raise MalformedError("the logger sent records of another table")
        first, count = wire.unsigned(4), wire.unsigned(2)
        if count & 0x8000:
            offset = (count & 0x7FFF) << 16 | wire.unsigned(2)
            return Page(records, Fragment(first, offset, wire.take(wire.remaining)), more)
        if not count:
            wire.take(stamp_size if wire.remaining == stamp_size else 0)
        elif not size:
            raise MalformedError(f"table {table.name} has no fields")
        elif table.step:
            start = decode_time(table.time_type, wire.take(stamp_size))
            for n in range(count):
                time = None if start is None else start + n * table.step
                records.append(Record(first + n, time, wire.take(size)))
        else:
            for n in range(count):
                records.append(whole_record(first + n, wire.take(stamp_size + size), table))
    return Page(records, None, more)


def whole_record(number: int, data: bytes, table: Table) -> Record:
    """`data` is the time stamp and then the fields."""
    size = time_size(table.time_type)
    return Record(number, decode_time(table.time_type, data[:size]), data[size:])
