"""Collect a logger's table by record number: the newest at each poll, and the rest in between."""

import time

import msgspec

from logger.clock import Clock
from logger.config.instruments import PakbusInstrument
from logger.config.schema import Timing
from logger.instruments.driver import Driver, PollResult
from logger.instruments.links import Link
from logger.instruments.pakbus.backfill import Backfill
from logger.instruments.pakbus.channels import Wanted, conversions_of
from logger.instruments.pakbus.client import Client, Program
from logger.instruments.pakbus.cursor import ClockReading, Cursor
from logger.instruments.pakbus.messages import DEFINITIONS_CHANGED, RefusedError
from logger.instruments.pakbus.records import Record
from logger.instruments.pakbus.table_reader import TableReader, describe_clock
from logger.instruments.pakbus.tracking import Tracker

DRIFT_ALERT, _DRIFT_CLEAR = 30.0, 20.0  # seconds
_SCAN_TIME = 2.0  # seconds to wait for the record that the logger is just measuring
_FAILURES_BEFORE_ALERT = 5


class TableDriver(Driver):
    """A record carries its own time, so a slow reply is still of use and is never cut off."""

    def __init__(
        self,
        link: Link,
        settings: PakbusInstrument,
        wanted: dict[str, Wanted],
        timing: Timing,
        clock: Clock,
        cursor: str | None,
    ) -> None:
        self._client = Client(link, settings)
        self._backfill = Backfill(self._client)
        self._settings = settings
        self._wanted = wanted
        self._timing = timing
        self._clock = clock
        self._cursor = msgspec.json.decode(cursor, type=Cursor) if cursor else Cursor()
        self._adrift = False
        self._empty_polls = 0
        # The program against which the cursor was last checked.
        self._verified: Program | None = None

    def poll(self, ts: int, deadline: float) -> PollResult:
        try:
            return self._poll(ts, deadline)
        except RefusedError as error:
            if error.code != DEFINITIONS_CHANGED:
                raise
        return self._poll(ts, deadline)

    def catch_up(self, deadline: float) -> PollResult:
        with self._client.session() as program:
            if program is not self._verified or not self._cursor.gaps:
                return PollResult()
            tracker = self._tracker(program)
            most = min(200 * self._timing.sample, 3000)  # what is stored well within a sample
            # The oldest first, before the ring overwrites it, unless that one keeps failing.
            gaps, turn = (
                tracker.cursor.gaps,
                self._backfill.failures // (2 * _FAILURES_BEFORE_ALERT),
            )
            records = self._backfill.fetch(tracker, gaps[turn % len(gaps)], deadline, most)
        harvest = self._harvest(tracker, records)
        if self._backfill.failures:  # perhaps the table was erased, which a poll will find
            self._verified, harvest.behind = None, False
        return harvest

    def close(self) -> None:
        self._client.close()

    def _poll(self, ts: int, deadline: float) -> PollResult:
        with self._client.session() as program:
            tracker = self._tracker(program)
            reader, logger_now = tracker.reader, self._client.clock()
            lead = logger_now - self._clock.now()
            clock = ClockReading(lead, self._clock.boot_id(), logger_now - self._clock.uptime())
            newest = self._await_newest(reader, ts, lead, deadline)
            fresh = newest is not None and reader.is_fresh(newest, self._clock.now() + lead)
            latest, records = None, []
            if newest and abs(reader.to_utc(lead)) > self._settings.clock_limit:
                tracker.hold(newest, clock)
            # Once its clock has been set, only a record from after that can be believed.
            elif newest and (not (was_set := tracker.clock_was_set(newest, clock)) or fresh):
                records = self._advance(program, tracker, newest, was_set, deadline)
                latest = reader.samples([newest], self._clock.now())[0] if fresh else None
        harvest = self._harvest(tracker, records)
        harvest.latest = latest
        harvest.troubles = self._troubles(reader, reader.to_utc(lead), newest, fresh)
        return harvest

    def _tracker(self, program: Program) -> Tracker:
        table = program.table(self._settings.table)
        reader = TableReader(table, self._wanted, self._settings, self._timing, self._clock.now())
        return Tracker(self._cursor, reader)

    def _await_newest(
        self, reader: TableReader, ts: int, lead: float, deadline: float
    ) -> Record | None:
        deadline = min(deadline - 0.3, time.monotonic() + _SCAN_TIME)
        step = reader.table.step
        while (newest := self._client.newest(reader.table)) and newest.time:
            due = newest.time + step
            wait = max((due - lead - self._clock.now()) / self._clock.speed, 0.1)
            if not ts - step < reader.to_utc(due) <= ts or time.monotonic() + wait > deadline:
                break
            time.sleep(wait)
        return newest

    def _advance(
        self, program: Program, tracker: Tracker, newest: Record, was_set: bool, deadline: float
    ) -> list[Record]:
        cursor, reader = tracker.cursor, tracker.reader
        if program is not self._verified or not tracker.expects(newest):
            anchor = [] if cursor.newest is None else self._client.only(reader.table, cursor.newest)
            # Asked for afresh: a program can be loaded again with no break in the link.
            tracker.follow(newest, anchor[0] if anchor else None, self._client.statistics())
            self._verified = program
        records = [] if newest[:2] == (cursor.newest, cursor.newest_time) else [newest]
        tracker.arrive_at(newest, was_set)
        # A table that is written faster than it is polled leaves a short gap every time.
        usual = 2 * self._timing.sample / reader.span + 2
        if cursor.gaps and (gap := cursor.gaps[-1]).stop == newest.number <= gap.start + usual:
            return self._backfill.fetch(tracker, gap, deadline, usual) + records
        return records

    def _harvest(self, tracker: Tracker, records: list[Record]) -> PollResult:
        samples, notices = tracker.reader.samples(records, self._clock.now())
        harvest = PollResult(samples, notices=tracker.notices + notices, own_stamps=True)
        harvest.conversions = conversions_of(tracker.reader.sources)
        if tracker.cursor != self._cursor:
            self._cursor = tracker.cursor
            harvest.cursor = msgspec.json.encode(self._cursor).decode()
        harvest.behind = bool(self._cursor.gaps) and not self._cursor.wrong_clock
        return harvest

    def _troubles(
        self, reader: TableReader, error: float, newest: Record | None, fresh: bool
    ) -> dict[str, str]:
        troubles = dict(reader.troubles)
        self._adrift = abs(error) > (_DRIFT_CLEAR if self._adrift else DRIFT_ALERT)
        if self._adrift:
            kind = "wrong" if abs(error) > self._settings.clock_limit else "adrift"
            troubles[f"logger_clock_{kind}"] = describe_clock(error, self._settings)
        self._empty_polls = 0 if newest else self._empty_polls + 1
        long_empty = self._empty_polls * self._timing.sample > 2 * reader.span
        if reader.table.step and (long_empty or (newest and not fresh)):
            since = f" since {reader.when(newest.time)}" if newest else ""
            troubles["table_stalled"] = (
                f"Table {reader.table.name} has no record{since}. Is the program running?"
            )
        if self._cursor.gaps and self._backfill.failures >= _FAILURES_BEFORE_ALERT:
            troubles["catch_up_failing"] = (
                f"Old records cannot be read: {self._backfill.last_failure}"
            )
        return troubles
