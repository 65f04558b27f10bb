"""Decide from the whole file whether 01/02/03 has the day, the month or the year first.

An order is ruled out by a date that cannot exist in it, and by a jump at midnight where the rows
run on in another order.
"""

import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from logger.config.problems import show
from logger.errors import UsageError
from logger.files.conventions import Conventions, OptionError
from logger.files.layout import Layout, Row
from logger.files.rows import scan_rows
from logger.files.stamps import (
    DAY_FIRST,
    MONTH_FIRST,
    OPEN_DATE,
    ORDERS,
    YEAR_FIRST,
    parse_date,
    parse_stamp,
    split_stamp,
)
from logger.files.text import FileError, TextFile

_MOST_DATES = 100_000
_DAY = 86400


def order_in_header(cells: Row) -> str | None:
    """The order that a name such as "Date (DD/MM/YYYY)" states, if there is one."""
    text = " ".join(cells).lower()
    for order, pattern in (
        (DAY_FIRST, r"\b(dd|tt|jj)[-/.]mm[-/.](yy|aa|jj)"),
        (MONTH_FIRST, r"\bmm[-/.]dd[-/.]yy"),
        (YEAR_FIRST, r"\b(yy|aa|jj)[-/.]mm[-/.](dd|tt)"),
    ):
        if re.search(pattern, text):
            return order
    return None


@dataclass
class _Evidence:
    """What a file's dates show. Each example is a stamp with its line."""

    dates: list[str] = field(default_factory=list)  # each time that the date changes
    first: str = ""
    impossible: dict[str, str] = field(default_factory=dict)  # an example for each order
    jumps: Counter[str] = field(default_factory=Counter)
    first_jump: dict[str, str] = field(default_factory=dict)
    runs_on: Counter[str] = field(default_factory=Counter)

    def add(self, date: str, before: str, stamp: str, line: int) -> None:
        """Take the first stamp of a new date, and the stamp in the row before it."""
        example = f"{show(stamp)} in line {line}"
        possible = [order for order in ORDERS if parse_date(date, order) is not None]
        if not possible:
            return  # The row will be rejected.
        self.dates.append(date)
        self.first = self.first or example
        gaps = {n: abs(parse_stamp(stamp, n)[0] - parse_stamp(before, n)[0]) for n in ORDERS}
        running_on = [order for order, gap in gaps.items() if gap <= 3600]
        self.runs_on.update(running_on)
        for order in ORDERS:
            if order not in possible:
                self.impossible.setdefault(order, example)
            elif running_on and order not in running_on:
                self.jumps[order] += 1
                self.first_jump.setdefault(order, example)

    def against(self, order: str) -> str | None:
        """The reason why the dates are not in this order, if there is one."""
        if order in self.impossible:
            return f"{self.impossible[order]} is not {order}"
        # Once may be chance: a gap that ends at midnight, a whole month later.
        if self.jumps[order] > min(self.runs_on[order], 1):
            return (
                f"as a {order} date, {self.first_jump[order]} jumps by a month or more at midnight"
            )
        return None

    def days(self, order: str) -> list[int]:
        return [parse_date(date, order) or 0 for date in self.dates]


def decide_date_order(
    file: TextFile, layout: Layout, given: Conventions
) -> tuple[str | None, str | None]:
    """The order, or None if the dates need none. The second result is any warning about it."""
    if given.time_format:
        if given.dates:
            raise OptionError(file.path, given, "dates", "--time-format gives the order")
        _check_time_format(file, layout, given.time_format)
        return None, None
    evidence = _gather(file, layout, layout.time)
    if not evidence.dates:
        if given.dates and not _agrees_with_plain_dates(file, layout, given.dates):
            raise OptionError(file.path, given, "dates", "its dates can be read in only one order")
        return None, None

    orders = [order for order in ORDERS if not evidence.against(order)]
    if not orders:
        reasons = ", and ".join(filter(None, map(evidence.against, (DAY_FIRST, MONTH_FIRST))))
        raise FileError(
            f"{file.path}: its dates are in both orders: {reasons}. Write them all in one order."
        )
    if given.dates:
        if reason := evidence.against(given.dates):
            raise OptionError(file.path, given, "dates", reason)
        return given.dates, None
    if layout.date_order in orders:
        return layout.date_order, None
    return _likely_order(_distinct(orders, evidence), evidence, file.path)


def _gather(file: TextFile, layout: Layout, stamp_of: Callable[[Row], str]) -> _Evidence:
    evidence = _Evidence()
    before, date_before = "", ""
    for lines, rows in scan_rows(file, layout):
        for line, stamp in zip(lines, map(stamp_of, rows), strict=True):
            # To look at the start of a stamp is much quicker than to parse it.
            if not (date_before and stamp.startswith(f"{date_before} ")):
                date = (split_stamp(stamp) or ("",))[0]
                if date != date_before and _needs_an_order(date):
                    evidence.add(date, before, stamp, line)
                    date_before = date
            before = stamp
        if not 0 < len(evidence.dates) < _MOST_DATES:
            break
    return evidence


def _needs_an_order(date: str) -> bool:
    has_short_year = re.search("[a-z]", date) and not re.search(r"\d{4}", date)
    return bool(OPEN_DATE.fullmatch(date) or has_short_year)


def _agrees_with_plain_dates(file: TextFile, layout: Layout, order: str) -> bool:
    """Whether dates such as 2026-06-21 or 21 June 2026 are written in this order."""
    _, rows = next(scan_rows(file, layout), ([], []))
    written = layout.time.written(rows[0]) if rows else ""
    if re.match(r"\d{4}", written):
        return order == YEAR_FIRST
    return order == (DAY_FIRST if written[:1].isdigit() else MONTH_FIRST)


def _check_time_format(file: TextFile, layout: Layout, form: str) -> None:
    """A wrong order in --time-format may fit every row, and still jump at each midnight."""
    first_code = re.search("%([dmy])", form)
    order = first_code and {"d": DAY_FIRST, "m": MONTH_FIRST, "y": YEAR_FIRST}[first_code[1]]
    evidence = _gather(file, layout, layout.time.written)
    if order and order in evidence.first_jump and (reason := evidence.against(order)):
        raise UsageError(f"{file.path}: --time-format has the wrong order, because {reason}.")


def _distinct(orders: list[str], evidence: _Evidence) -> list[str]:
    """Without each order that gives the same days as an earlier one."""
    by_days = {tuple(evidence.days(order)): order for order in reversed(orders)}
    return [order for order in orders if order in by_days.values()]


def _likely_order(orders: list[str], evidence: _Evidence, path: Path) -> tuple[str, str | None]:
    """Set aside the orders that are possible but hard to believe. If several remain, ask."""
    for unlikely in (_in_the_future, _a_year_a_day):
        ruled_out = set(unlikely(orders, evidence))
        orders = [order for order in orders if order not in ruled_out] or orders
    if len(orders) == 1:
        return orders[0], None
    # Few places write 26.06.21 or 26-Jun-21 with the year first.
    if orders == [DAY_FIRST, YEAR_FIRST] and re.search("[.a-z]", evidence.dates[0]):
        warning = (
            f"{evidence.first} is taken to have the day first. If not, give --dates year-first"
        )
        return DAY_FIRST, warning
    parts = " or the ".join(order.removesuffix("-first") for order in orders)
    options = " or ".join(f"--dates {order}" for order in orders)
    raise UsageError(
        f"{path}: {evidence.first} could have the {parts} first. Say which with {options}."
    )


def _in_the_future(orders: list[str], evidence: _Evidence) -> Iterator[str]:
    """The orders that put the whole file more than a year ahead, beyond any forecast."""
    return (order for order in orders if min(evidence.days(order)) > time.time() + 366 * _DAY)


def _a_year_a_day(orders: list[str], evidence: _Evidence) -> Iterator[str]:
    """The orders in which each new date is at least a year from the one before."""
    for order in orders:
        gaps = sorted(abs(after - before) for before, after in pairwise(evidence.days(order)))
        if gaps and gaps[len(gaps) // 2] > 360 * _DAY:
            yield order
