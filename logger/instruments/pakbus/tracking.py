"""Keep a cursor in step with a logger's table, and account for every record that is not collected.

Times here are on the logger's clock. Nothing here does I/O.
"""

import copy
from collections.abc import Sequence

from logger.instruments.driver import Notice
from logger.instruments.pakbus.cursor import ClockReading, Cursor, Gap, Suspicion, WrongClock
from logger.instruments.pakbus.messages import Statistics
from logger.instruments.pakbus.records import Record
from logger.instruments.pakbus.table_reader import TableReader

_SAME_TIME = 45.0  # seconds: less than any `clock_limit`


class Tracker:
    """It works on a copy of the cursor, so that an error part-way leaves the real one alone."""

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
        return newest[:2] in ((number, time), (number + 1, time + self._table.step))

    def follow(self, newest: Record, anchor: Record | None, statistics: Statistics) -> None:
        """Note what lies between the last record that we had and `newest`.

        `anchor` is the logger's record with the number of that last one, if it has any. Numbers
        start again when a table is erased, so only the stamp shows that it is the same record.
        """
        cursor = self.cursor
        if cursor.newest is None or cursor.table != self._table.name:
            self._start_over(newest)
        elif cause := self._reset_cause(newest, anchor, statistics):
            since = next((gap.after for gap in cursor.gaps if gap.after), cursor.newest_time)
            loss = f"Any of its old records after {self.reader.when(since)} are lost."
            self._report(cause[0], f"{cause[1]}. {loss}")
            self._start_over(newest)
        else:
            if any(channel in self.reader.channels for channel in cursor.missing):
                # A channel's field has been put right, and the logger still has its past.
                cursor.gaps.insert(0, Gap(cursor.trusted_from, cursor.newest + 1))
            if newest.number > cursor.newest + 1:
                cursor.gaps.append(Gap(cursor.newest + 1, newest.number, cursor.newest_time))
            elif newest.number > cursor.newest:
                self._note_order(cursor.newest_time, newest)
        cursor.table, cursor.table_signature = self._table.name, self._table.signature
        cursor.serial_number, cursor.program = statistics.serial_number, _program(statistics)
        cursor.missing = self.reader.missing

    def hold(self, newest: Record, clock: ClockReading) -> None:
        if newest.time is not None:
            self.cursor.wrong_clock = WrongClock(clock, newest.number, newest.time)

    def clock_was_set(self, newest: Record, clock: ClockReading) -> bool:
        """Whether the clocks agree again because the logger's was set, which leaves what it
        stamped meanwhile misdated. If `utc_offset` or the host was at fault, that is sound.
        """
        held = self.cursor.wrong_clock
        if held is None or abs(clock.lead - held.clock.lead) < _SAME_TIME:
            return False
        if held.clock.boot == clock.boot:
            return abs(clock.lead_over_uptime - held.clock.lead_over_uptime) >= _SAME_TIME
        origin = self._origin(held.number, held.time)
        return newest.number <= held.number or not self._runs_from(origin, newest)

    def arrive_at(self, newest: Record, clock_was_set: bool) -> None:
        cursor, offset = self.cursor, self.reader.offset
        change = 0 if cursor.utc_offset is None else offset - cursor.utc_offset
        if clock_was_set or change:
            cursor.trusted_from = newest.number
            if cursor.gaps and (gap := cursor.gaps[-1]).stop == newest.number:
                origins = self._origin(gap.start - 1, gap.after), self._origin(*newest[:2])
                gap.suspicion = Suspicion(*origins, change)
        for gap in cursor.gaps if change else ():
            if gap.stop != newest.number:  # from before the change, like `cursor.newest`
                origin = self._origin(gap.start - 1, gap.after)
                gap.suspicion = gap.suspicion or Suspicion(origin, None, 0)
                gap.suspicion.offset_change += change
        cursor.newest, cursor.newest_time = newest[:2]
        cursor.utc_offset, cursor.wrong_clock = offset, None

    def fill(self, gap: Gap, page: Sequence[Record]) -> list[Record]:
        """The records of `page`, which was asked for from the gap's start, that belong in it."""
        taken = []
        for record in page:
            if record.number < gap.start or gap.start >= gap.stop:
                continue
            if record.number > gap.start and gap.after is not None:
                self._report(
                    "records_overwritten",
                    f"{min(record.number, gap.stop) - gap.start} records after "
                    f"{self.reader.when(gap.after)} are lost: the logger's ring memory overwrote "
                    f"them. Its oldest is from {self.reader.when(record.time)}.",
                )
            if record.number < gap.stop and gap.suspicion:
                taken += self._if_believed(record, gap.suspicion)
            elif record.number < gap.stop:
                self._note_order(gap.after, record)
                taken.append(record)
            self._move_past(gap, record)
        return taken

    def skip(self, gap: Gap, cause: str) -> None:
        self._report("records_unreadable", f"Record {gap.start} was skipped: {cause}.")
        self._move_past(gap, Record(gap.start, None, b""))

    def _move_past(self, gap: Gap, record: Record) -> None:
        gap.start, gap.after = record.number + 1, record.time or gap.after
        if gap.start >= gap.stop:
            self.cursor.gaps.remove(gap)
            if left := gap.suspicion and gap.suspicion.left:
                self._report(
                    "records_misdated",
                    f"The logger's clock was changed, so records {left[0]} to {left[1]} cannot be "
                    "dated, and were left on it. Export them, check the stamps and import them.",
                )

    def _if_believed(self, record: Record, suspicion: Suspicion) -> list[Record]:
        if self._runs_from(suspicion.origin_after, record):
            return [record]
        if record.time and self._runs_from(suspicion.origin_before, record):
            return [record._replace(time=record.time + suspicion.offset_change)]
        suspicion.left = (suspicion.left or (record.number,))[0], record.number
        return []

    def _origin(self, number: int, time: float | None) -> float | None:
        return time - number * self._table.step if time and self._table.step else None

    def _runs_from(self, origin: float | None, record: Record) -> bool:
        own = self._origin(*record[:2])
        return origin is not None and own is not None and abs(own - origin) < _SAME_TIME

    def _start_over(self, newest: Record) -> None:
        self.cursor.gaps = [Gap(0, newest.number)] if newest.number else []
        self.cursor.trusted_from = 0

    def _note_order(self, previous: float | None, record: Record) -> None:
        if previous is not None and record.time is not None and record.time < previous:
            self._report(
                "logger_clock_set_back",
                f"The logger's clock went back from {self.reader.when(previous)} to "
                f"{self.reader.when(record.time)}. Of two records for one time, one is kept.",
            )

    def _reset_cause(
        self, newest: Record, anchor: Record | None, statistics: Statistics
    ) -> tuple[str, str] | None:
        cursor, program = self.cursor, _program(statistics)
        if cursor.serial_number != statistics.serial_number:
            return "logger_replaced", f"The logger is now serial number {statistics.serial_number}"
        if cursor.table_signature != self._table.signature:
            return "tables_changed", f"The definition of table {cursor.table} has changed"
        if anchor and anchor.time == cursor.newest_time:
            return None  # a logger that loses power compiles its program again, and keeps its data
        if (
            not anchor
            and newest.number > (cursor.newest or 0)
            and program[:2] == cursor.program[:2]
        ):
            return None  # the ring has wrapped, which `fill` reports
        if program != cursor.program:
            return "program_reloaded", f"Program {program[0]} was loaded, which erased the tables"
        return "table_reset", f"Table {cursor.table} was erased"

    def _report(self, kind: str, message: str) -> None:
        self.notices.append(Notice("warning", kind, message))


def _program(statistics: Statistics) -> tuple[str, int, float | None]:
    return statistics.program, statistics.program_signature, statistics.compiled
