"""How far a table has been downloaded, and what became of every record that was not.

The cursor is stored as JSON, in the same commit as the records. So the names of its fields must
not change. Times here are on the datalogger's clock. Nothing here does I/O.
"""

import copy
from collections.abc import Sequence

from msgspec import Struct, field

from logger.instruments.driver import Notice
from logger.instruments.pakbus.channels import TableReader
from logger.instruments.pakbus.messages import Statistics
from logger.instruments.pakbus.tables import Record

_SAME_TIME = 45.0  # seconds within which two clocks agree: less than any `clock_limit`


class ClockChange(Struct):
    """The datalogger's clock was set, or `utc_offset` was changed, within a gap.

    A record of that gap is stored only if its stamp continues the series of a good record at either
    end. A series is known by its origin, which is the stamp that its record 0 would have.
    """

    origin_before: float | None
    origin_after: float | None
    offset_change: int  # seconds by which `utc_offset` changed since the record before
    left: tuple[int, int] | None = None  # the first and last record that could not be dated


class Gap(Struct):
    """The records from `start` to just before `stop`, which are still to be downloaded."""

    start: int
    stop: int
    # The stamp of the record before. It is None for records from before the first contact, which
    # are not reported as lost if they have been overwritten.
    after: float | None = None
    suspicion: ClockChange | None = None


class ClockReading(Struct):
    """How many seconds the datalogger's clock is ahead of this computer's two clocks."""

    lead: float  # over this computer's UTC
    boot: str  # this computer's boot id
    lead_over_uptime: float  # unlike `lead`, it stays the same when this computer's clock is set


class WrongClock(Struct):
    """The last record seen while the datalogger's clock could not be trusted."""

    clock: ClockReading
    number: int
    time: float


class Cursor(Struct):
    """Which table is being downloaded, its newest record, and the gaps before that."""

    table: str = ""
    table_signature: int = 0
    serial_number: str = ""
    program: tuple[str, int, float | None] = ("", 0, None)  # name, signature, when compiled
    missing: list[str] = field(default_factory=list)  # channels that the table could not feed
    newest: int | None = None  # the number of the newest record that was seen
    newest_time: float | None = None
    gaps: list[Gap] = field(default_factory=list)  # oldest first
    wrong_clock: WrongClock | None = None
    utc_offset: int | None = None  # under which `newest` was stored
    trusted_from: int = 0  # records before this one may be misdated


class Tracker:
    """Moves a cursor on as records arrive, and writes a notice for each loss.

    It works on a copy of the cursor, so an error part-way leaves the real one unchanged.
    """

    def __init__(self, cursor: Cursor, reader: TableReader) -> None:
        self.cursor = copy.deepcopy(cursor)
        self.reader = reader
        self.notices: list[Notice] = []
        self._table = reader.table

    def expects(self, newest: Record) -> bool:
        """Whether `newest` is the record that we had last, or the one that was due next."""
        number, time = self.cursor.newest, self.cursor.newest_time
        if number is None or time is None:
            return False
        last, due = (number, time), (number + 1, time + self._table.step)
        return (newest.number, newest.time) in (last, due)

    def follow(self, newest: Record, anchor: Record | None, statistics: Statistics) -> None:
        """Note what lies between the last record that we had and `newest`.

        `anchor` is the datalogger's record with the number of that last one, if it has any. Numbers
        start again when a table is erased, so only the stamp shows that it is the same record.
        """
        cursor = self.cursor
        if cursor.newest is None or cursor.table != self._table.name:
            self._start_over(newest)
        elif reset := self._reset_cause(newest, anchor, statistics):
            kind, cause = reset
            since = next((gap.after for gap in cursor.gaps if gap.after), cursor.newest_time)
            loss = f"Any of its old records after {self.reader.when(since)} are lost."
            self._report(kind, f"{cause}. {loss}")
            self._start_over(newest)
        else:
            if any(channel in self.reader.channels for channel in cursor.missing):
                # A channel's field has been corrected, so download its old records too.
                cursor.gaps.insert(0, Gap(cursor.trusted_from, cursor.newest + 1))
            if newest.number > cursor.newest + 1:
                cursor.gaps.append(Gap(cursor.newest + 1, newest.number, cursor.newest_time))
            elif newest.number > cursor.newest:
                self._note_order(cursor.newest_time, newest)
        cursor.table = self._table.name
        cursor.table_signature = self._table.signature
        cursor.serial_number = statistics.serial_number
        cursor.program = _program(statistics)
        cursor.missing = self.reader.missing

    def hold(self, newest: Record, clock: ClockReading) -> None:
        """Note that the clocks disagree, and that the records up to `newest` have to wait."""
        if newest.time is not None:
            self.cursor.wrong_clock = WrongClock(clock, newest.number, newest.time)

    def clock_was_set(self, newest: Record, clock: ClockReading) -> bool:
        """Whether the clocks agree again because the datalogger's clock was set.

        If so, the records that it stamped meanwhile are misdated. If `utc_offset` or this
        computer's clock was corrected instead, their stamps are good.
        """
        held = self.cursor.wrong_clock
        if held is None or abs(clock.lead - held.clock.lead) < _SAME_TIME:
            return False
        if held.clock.boot == clock.boot:
            return abs(clock.lead_over_uptime - held.clock.lead_over_uptime) >= _SAME_TIME
        origin = self._origin(held.number, held.time)
        return newest.number <= held.number or not self._continues(origin, newest)

    def arrive_at(self, newest: Record, clock_was_set: bool) -> None:
        """Move the cursor to `newest`. If a clock has changed, mark the gaps that it affects."""
        cursor = self.cursor
        offset = self.reader.offset
        change = 0 if cursor.utc_offset is None else offset - cursor.utc_offset
        if clock_was_set or change:
            cursor.trusted_from = newest.number
            if cursor.gaps and cursor.gaps[-1].stop == newest.number:
                gap = cursor.gaps[-1]
                before = self._origin(gap.start - 1, gap.after)
                after = self._origin(newest.number, newest.time)
                gap.suspicion = ClockChange(before, after, change)
        for gap in cursor.gaps:
            if change and gap.stop != newest.number:  # from before the change, like `cursor.newest`
                origin = self._origin(gap.start - 1, gap.after)
                gap.suspicion = gap.suspicion or ClockChange(origin, None, 0)
                gap.suspicion.offset_change += change
        cursor.newest = newest.number
        cursor.newest_time = newest.time
        cursor.utc_offset = offset
        cursor.wrong_clock = None

    def fill(self, gap: Gap, page: Sequence[Record]) -> list[Record]:
        """Shorten a gap by a page that was read from its start. Return the records to store."""
        taken = []
        for record in page:
            if record.number < gap.start or gap.start >= gap.stop:
                continue
            if record.number > gap.start and gap.after is not None:
                self._report(
                    "records_overwritten",
                    f"{min(record.number, gap.stop) - gap.start} records after "
                    f"{self.reader.when(gap.after)} are lost, because the datalogger overwrote "
                    f"them. Its oldest record is from {self.reader.when(record.time)}.",
                )
            if record.number < gap.stop and gap.suspicion:
                taken += self._if_datable(record, gap.suspicion)
            elif record.number < gap.stop:
                self._note_order(gap.after, record)
                taken.append(record)
            self._move_past(gap, record)
        return taken

    def skip(self, gap: Gap, cause: str) -> None:
        """Give up on the first record of a gap."""
        self._report("records_unreadable", f"Record {gap.start} was skipped: {cause}.")
        self._move_past(gap, Record(gap.start, None, b""))

    def _move_past(self, gap: Gap, record: Record) -> None:
        gap.start, gap.after = record.number + 1, record.time or gap.after
        if gap.start >= gap.stop:
            self.cursor.gaps.remove(gap)
            if gap.suspicion and gap.suspicion.left:
                first, last = gap.suspicion.left
                self._report(
                    "records_misdated",
                    f"The datalogger's clock was changed, so records {first} to {last} "
                    "cannot be dated, and were left on it. Export them, check the stamps and "
                    "import them.",
                )

    def _if_datable(self, record: Record, change: ClockChange) -> list[Record]:
        if self._continues(change.origin_after, record):
            return [record]
        if record.time and self._continues(change.origin_before, record):
            return [record._replace(time=record.time + change.offset_change)]
        first = change.left[0] if change.left else record.number
        change.left = first, record.number
        return []

    def _origin(self, number: int, time: float | None) -> float | None:
        """The stamp that record 0 would have, in a series with this record."""
        return time - number * self._table.step if time and self._table.step else None

    def _continues(self, origin: float | None, record: Record) -> bool:
        its_origin = self._origin(record.number, record.time)
        return (
            origin is not None and its_origin is not None and abs(its_origin - origin) < _SAME_TIME
        )

    def _start_over(self, newest: Record) -> None:
        self.cursor.gaps = [Gap(0, newest.number)] if newest.number else []
        self.cursor.trusted_from = 0

    def _note_order(self, previous: float | None, record: Record) -> None:
        if previous is not None and record.time is not None and record.time < previous:
            self._report(
                "logger_clock_set_back",
                f"The datalogger's clock went back from {self.reader.when(previous)} to "
                f"{self.reader.when(record.time)}. Of two records for one time, one is kept.",
            )

    def _reset_cause(
        self, newest: Record, anchor: Record | None, statistics: Statistics
    ) -> tuple[str, str] | None:
        """The event's kind and the cause, if the table has started again."""
        cursor = self.cursor
        program = _program(statistics)
        if cursor.serial_number != statistics.serial_number:
            serial = statistics.serial_number
            return "logger_replaced", f"The datalogger is now serial number {serial}"
        if cursor.table_signature != self._table.signature:
            return "tables_changed", f"The definition of table {cursor.table} has changed"
        if anchor and anchor.time == cursor.newest_time:
            # A datalogger that loses power compiles its program again, but keeps its records.
            return None
        same_program = program[:2] == cursor.program[:2]  # by name and signature
        if not anchor and newest.number > (cursor.newest or 0) and same_program:
            return None  # the anchor has been overwritten, which `fill` reports
        if program != cursor.program:
            return "program_reloaded", f"Program {program[0]} was loaded, which erased the tables"
        return "table_reset", f"Table {cursor.table} was erased"

    def _report(self, kind: str, message: str) -> None:
        self.notices.append(Notice("warning", kind, message))


def _program(statistics: Statistics) -> tuple[str, int, float | None]:
    return statistics.program, statistics.program_signature, statistics.compiled
