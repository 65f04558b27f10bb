"""Fetch the records of a gap."""

import math
import time

from logger.instruments.driver import InstrumentError
from logger.instruments.pakbus.client import Client
from logger.instruments.pakbus.cursor import Gap
from logger.instruments.pakbus.messages import RefusedError
from logger.instruments.pakbus.records import Record
from logger.instruments.pakbus.tracking import Tracker
from logger.instruments.pakbus.wire import MalformedError

_ATTEMPTS = 2  # at a page, and then at each of its records
_RECORDS_IN_A_PAGE = 256  # at most


class Backfill:
    """One bad record spoils its page, so a page that keeps failing is read record by record.
    A record that then keeps failing, while polls succeed in between, is skipped.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._singly = range(0)
        self._strikes = 0
        self.failures = 0  # in a row
        self.last_failure = ""

    def fetch(self, tracker: Tracker, gap: Gap, deadline: float, most: float) -> list[Record]:
        """Stops at the first failure, and keeps what came before it."""
        records: list[Record] = []
        while gap.start < gap.stop and len(records) < most:
            try:
                records += self._next(tracker, gap)
                self.failures = self._strikes = 0
            except InstrumentError as error:
                self._failed(tracker, gap, error)
                return records
            if time.monotonic() > deadline:
                break
        return _whole_intervals(records, tracker, gap)

    def _next(self, tracker: Tracker, gap: Gap) -> list[Record]:
        table, start = tracker.reader.table, gap.start
        page = self._client.only(table, start) if start in self._singly else []
        records = tracker.fill(gap, page or self._client.page_from(table, start))
        if gap.start == start:  # perhaps the numbers have a hole here
            records = tracker.fill(gap, self._client.between(table, start, gap.stop))
        if gap.start == start:
            raise MalformedError(f"the logger does not send record {start}, which it should have")
        return records

    def _failed(self, tracker: Tracker, gap: Gap, error: InstrumentError) -> None:
        self.failures, self.last_failure = self.failures + 1, str(error)
        if gap.start not in self._singly:
            if self.failures >= _ATTEMPTS:
                self._singly = range(gap.start, gap.start + _RECORDS_IN_A_PAGE)
        else:
            self._strikes += 1
            # Silence may be the cable's fault, so it gets more chances than a bad answer.
            answered = isinstance(error, MalformedError | RefusedError)
            if self._strikes >= (_ATTEMPTS if answered else 5 * _ATTEMPTS):
                tracker.skip(gap, str(error))
                self._strikes = 0


def _whole_intervals(records: list[Record], tracker: Tracker, gap: Gap) -> list[Record]:
    """Put back the records of an unfinished interval, so that it is not published in halves."""
    if gap.start >= gap.stop or not records or records[-1].time is None:
        return records
    reader = tracker.reader
    boundary = records[-1].time - reader.to_utc(records[-1].time) % reader.interval
    kept = len(records)
    while kept and boundary < (records[kept - 1].time or -math.inf) < boundary + reader.interval:
        kept -= 1
    if kept:
        gap.start, gap.after = records[kept - 1].number + 1, records[kept - 1].time or gap.after
    return records[:kept] or records
