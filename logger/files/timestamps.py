"""From a file's cells to times in UTC. The parts of this module come in the order of the work.

1. `find_stamp` finds the columns that give the time.
2. `decide_day_first` settles whether 01/02/2026 is in January or in February.
3. `parse_stamps` reads each stamp as seconds on the file's own clock.
4. `choose_zone` and `ZoneConverter` convert the stamps that have no zone to UTC.
5. `stamp_convention` says whether a stamp is the end of a mean, its start, or an instant.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.config import Config
from logger.config.problems import show
from logger.config.times import utc
from logger.errors import UsageError
from logger.files.columns import plain_name
from logger.files.layout import Layout, Row, StampColumn
from logger.files.rows import Block, RowTally, scan_rows
from logger.files.text import FileError, TextFile
from logger.solar.arrays import Floats, Ints

_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_UNIX_TIME_NAMES = ("ts", "timestamp", "time", "unix", "epoch")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# These patterns are for text in lower case.
_DATE_FORMS = {
    "iso": r"\d{4}[-/.]\d\d?[-/.]\d\d?",  # 2026-06-21
    "compact": r"\d{8}",  # 20260621
    "ordinal": r"\d{4}-\d{3}",  # 2026-172
    "year_last": r"\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)",  # 21/06/2026 or 6/21/26
    "named": r"(?:\d\d?[- ][a-z]{3,9}[- ]|[a-z]{3,9} \d\d?,? )\d{4}",  # 21-jun-2026, june 21, 2026
}
_DATE = "|".join(f"(?P<{form}>{pattern})" for form, pattern in _DATE_FORMS.items())
_STAMP = re.compile(rf"(?:{_DATE})(?:(?:[t:]|,? +)(?P<time>.+))?", re.ASCII)
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d\d?)(?::|(?<=\d\d))(?P<minute>\d\d)"  # 9:30 or 0930
    r"(?::?(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?:(?<=[ap])\.?m\.?)?"  # a.m. or p.m.
    r" ?(?P<zone>z|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?|utc|gmt)?",
    re.ASCII,
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z|[-+]\d\d:\d\d)?")
_ISO_WIDTH = 26  # This is more than `_PLAIN_ISO` takes, so a longer cell cannot pass for one.
ISO_BYTES = f"S{_ISO_WIDTH}"
_EPOCH = date(1970, 1, 1)
_EARLIEST = -2_208_988_800  # the start of 1900
_LATEST = 4_133_980_800  # the end of 2100


# 1. The columns that give the time


def find_stamp(header: Row, row: Row, nearby: Sequence[Row]) -> Callable[[Row], str] | None:
    """The function that gets the stamp from rows like `row`, or None if `row` has no stamp."""
    kinds = [kind_of(cell) for cell in row[: len(header)]]
    if "date" in kinds and "time" in kinds and "stamp" not in kinds[: kinds.index("date")]:
        day, time = kinds.index("date"), kinds.index("time")
        return lambda cells: f"{cells[day].strip()} {cells[time].strip()}"
    for column, kind in enumerate(kinds):
        # A spreadsheet leaves out the time at midnight, so a date counts if nearby rows have times.
        others = (other[column] for other in nearby if column < len(other))
        if kind == "stamp" or (kind == "date" and "stamp" in map(kind_of, others)):
            return StampColumn(column)
    return _find_stamp_in_integers(header, row)


def _find_stamp_in_integers(header: Row, row: Row) -> Callable[[Row], str] | None:
    """Whole numbers are taken as a time only if the names of their columns say so."""
    columns = {
        plain_name(name): column
        for column, name in enumerate(header[: len(row)])
        if row[column].strip().isdecimal()
    }
    # The year, the day of the year, and then the time as HHMM.
    if "year" in columns and "doy" in columns and columns["doy"] + 1 in columns.values():
        year, doy = columns["year"], columns["doy"]
        return lambda cells: f"{cells[year]}-{cells[doy]:0>3} {cells[doy + 1]:0>4}"
    # A column for each part. The minute and the second may be left out.
    if all(name in columns for name in _DATE_PARTS[:4]):
        parts = [columns.get(name) for name in _DATE_PARTS]
        return lambda cells: "{}-{}-{} {}:{:0>2}:{:0>2}".format(
            *(0 if column is None else cells[column].strip() for column in parts)
        )
    # Unix seconds.
    named = [columns[name] for name in _UNIX_TIME_NAMES if name in columns]
    if unix := [column for column in named if len(row[column].strip()) in (9, 10)]:
        return lambda cells: _from_unix_time(cells[unix[0]])
    return None


def _from_unix_time(cell: str) -> str:
    return utc(int(cell)) if re.fullmatch(r" *\d{9,10} *", cell) else ""


def kind_of(cell: str) -> str | None:
    """What a cell holds: "date", "time", "stamp" for both together, or None."""
    text = cell.strip().lower()
    if match := _STAMP.fullmatch(text):
        if match["time"] is None:
            return None if match["compact"] and not text.startswith(("19", "20")) else "date"
        return "stamp" if _parse_time(match["time"]) else None
    return "time" if ":" in text and _parse_time(text) else None


def stamp_texts(layout: Layout, rows: Sequence[Row]) -> list[str]:
    """Each row's stamp. If a row's cells make no stamp, its first cells stand in for a message."""
    texts = []
    for row in rows:
        try:
            texts.append(layout.stamp(row))
        except ValueError:
            texts.append(" ".join(row[:5]))
    return texts


# 2. The order of day and month


def day_first_in_header(cells: Row) -> bool | None:
    """The order that a name such as "Date (DD/MM/YYYY)" states, if there is one."""
    match = re.search(r"\b(dd|mm)[-/.](mm|dd)[-/.]yy", " ".join(cells).lower())
    return match[1] == "dd" if match else None


def decide_day_first(file: TextFile, layout: Layout) -> bool | None:
    """Whether the day comes before the month, or None if the order makes no difference.

    A number above 12 proves the order. Failing that, the order is the one in which the rows keep
    their step across midnight.
    """
    proofs: dict[bool, str] = {}
    steady_orders: set[bool] = set()
    ambiguous = None
    previous: list[str] = []
    for numbers, rows in scan_rows(file, layout):
        texts = stamp_texts(layout, rows)
        if not previous and not any(map(_day_and_month, texts[:100])):
            return None
        for number, text in zip(numbers, texts, strict=True):
            first, second = _day_and_month(text) or (1, 1)
            if (first > 12) != (second > 12):
                proofs.setdefault(first > 12, f"{show(text)} in line {number}")
            elif first != second:
                ambiguous = ambiguous or f"{show(text)} in line {number}"
        for day_first in (True, False):
            if _is_steady_across_midnight(previous + texts, day_first):
                steady_orders.add(day_first)
        previous = texts[-2:]
    if len(proofs) == 2:
        raise FileError(
            f"{file.path}: its dates are in both orders: {' and '.join(proofs.values())}. "
            "Write them all in one order."
        )
    orders = set(proofs) or steady_orders
    if len(orders) == 1:
        return orders.pop()
    if ambiguous:
        raise UsageError(
            f"{file.path}: {ambiguous} could have the day or the month first. "
            "Say which with --dates day-first or --dates month-first."
        )
    return None


def _day_and_month(cell: str) -> tuple[int, int] | None:
    """The first two numbers of a date that ends with its year. Either may be the day."""
    match = _STAMP.fullmatch(cell.strip().lower())
    if not (match and match["year_last"]):
        return None
    first, second, _ = re.split("[-/.]", match["year_last"])
    return int(first), int(second)


def _is_steady_across_midnight(texts: list[str], day_first: bool) -> bool:
    """Whether some change of date has the same step as the rows before it, an hour at most."""
    local = parse_stamps(texts, day_first).local
    gaps = np.abs(np.diff(local))
    steady = (gaps[1:] == gaps[:-1]) & (gaps[1:] <= 3600)
    new_day = np.diff(local // 86400)[1:] != 0
    return bool((steady & new_day).any())


# 3. Parsing


class Stamps(NamedTuple):
    local: Floats  # seconds since 1970 on the file's clock, or NaN where a cell is not a time
    offset: Floats  # seconds ahead of UTC, or NaN where a stamp has no zone


def parse_stamps(cells: Sequence[str], day_first: bool) -> Stamps:
    """Read stamps in any known form, to the nearest second."""
    may_be_iso = cells and max(map(len, cells)) < _ISO_WIDTH and "".join(cells).isascii()
    if may_be_iso and (stamps := parse_iso(np.array(cells, ISO_BYTES))):
        return stamps
    parsed = np.array([_parse_stamp(cell, day_first) for cell in cells], dtype=float)
    return _within_range(*parsed.reshape(-1, 2).T)


def parse_iso(cells: NDArray[np.bytes_]) -> Stamps | None:
    """Read stamps quickly if all are in ISO 8601, with the same zone or none. Otherwise None."""
    first = cells[0].decode("latin-1")
    # In "2026-06-21T12:00:00Z", the seconds are bytes 17 and 18, and the zone starts at 19.
    codes = cells.view(np.uint8).reshape(len(cells), -1)
    have_seconds = (codes[:, 16] == ord(":")).all() and (codes[:, 18] - ord("0") < 10).all()
    same_zone = (codes[:, 19:] == codes[0, 19:]).all()
    if have_seconds and same_zone and _PLAIN_ISO.fullmatch(first):
        with suppress(ValueError):
            # This goes through a list, because numpy's cast of a long array crashes at a bad date.
            local = np.array(cells.astype("S19").tolist(), "datetime64[s]").astype(float)
            _, offset = _parse_stamp(first, day_first=False)
            return _within_range(local, np.full(len(cells), offset))
    return None


def _within_range(local: Floats, offset: Floats) -> Stamps:
    return Stamps(np.where((local < _EARLIEST) | (local >= _LATEST), np.nan, local), offset)


def _parse_stamp(cell: str, day_first: bool) -> tuple[float, float]:
    """The two parts of `Stamps` for one cell."""
    if match := _STAMP.fullmatch(cell.strip().lower()):
        form = next(filter(match.group, _DATE_FORMS))
        day = _parse_date(form, match[form], day_first)
        time = _parse_time(match["time"] or "0:00")  # A spreadsheet leaves it out at midnight.
        if day is not None and time:
            return day + time[0], time[1]
    return np.nan, np.nan


@lru_cache(maxsize=1024)
def _parse_date(form: str, text: str, day_first: bool) -> int | None:
    """Seconds from 1970 to the start of the day, or None if there is no such day."""
    numbers = [int(part) for part in re.findall(r"\d+", text)]
    try:
        if form == "ordinal":
            day = date(numbers[0], 1, 1) + timedelta(numbers[1] - 1)
            return (day - _EPOCH).days * 86400 if day.year == numbers[0] else None
        if form == "compact":
            numbers = [int(text[:4]), int(text[4:6]), int(text[6:])]
        elif form == "named":
            month = _MONTHS.index(re.findall("[a-z]+", text)[0][:3]) + 1
            numbers = [numbers[1], month, numbers[0]]
        elif form == "year_last":
            first, second, year = numbers
            if year < 100:
                year += 1900 if year >= 70 else 2000
            numbers = [year, second, first] if day_first else [year, first, second]
        return (date(*numbers) - _EPOCH).days * 86400
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=4096)
def _parse_time(text: str) -> tuple[int, float] | None:
    """Seconds into the day, and the zone's offset or NaN. None if the text is not a time."""
    match = _TIME_OF_DAY.fullmatch(text)
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = round(hour * 3600 + minute * 60 + second)
    offset = np.nan
    if zone := match["zone"]:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in zone else 1)
    if minute >= 60 or second >= 61 or seconds > 86400 or abs(offset) > 14 * 3600:
        return None
    return seconds, offset


# 4. The zone


def choose_zone(
    layout: Layout, config: Config, channels: Iterable[str], given: tzinfo | None
) -> tzinfo | None:
    """The zone of the stamps that have none.

    The file's header comes first, then the zone that the user has `given`, and then the clock of
    the datalogger that the channels belong to.
    """
    if layout.utc_offset is not None:
        return timezone(timedelta(seconds=layout.utc_offset))
    if given:
        return given
    offsets = set()
    for channel in channels:
        instrument = config.instruments.get(config.channels[channel].instrument or "")
        if instrument and instrument.offset_seconds is not None:
            offsets.add(instrument.offset_seconds)
    return timezone(timedelta(seconds=offsets.pop())) if len(offsets) == 1 else None


class ZoneConverter:
    """Converts rows from local time to UTC.

    When daylight saving ends, an hour comes twice. Its rows are held back until the end of the
    file, when their order shows which is which.
    """

    def __init__(self, zone: tzinfo, rejected: RowTally) -> None:
        self._zone = zone
        self._rejected = rejected
        self._held_back: list[Block] = []

    def to_utc(self, block: Block) -> Block:
        """The block in UTC, without the rows that are rejected or held back."""
        if (fixed := self._zone.utcoffset(None)) is not None:
            return block._replace(ts=block.ts - int(fixed.total_seconds()))
        first, second = self._offsets(block.ts)
        skipped, repeated = first < second, first > second
        for line in block.line[skipped].tolist():
            self._rejected.add(
                line,
                f"that time does not exist in {self._zone}. "
                "If the clock has no daylight saving, use --utc-offset",
            )
        if repeated.any():
            self._held_back.append(block.rows(repeated))
        return block._replace(ts=block.ts - first).rows(first == second)

    def repeated_hours(self) -> Iterator[Block]:
        """The rows that were held back, in UTC. Call it after the last block."""
        if not self._held_back:
            return
        rows = Block.join(self._held_back)
        years = rows.ts.astype("datetime64[s]").astype("datetime64[Y]")
        for year in np.unique(years):
            hour = rows.rows(years == year)
            gaps = np.diff(hour.ts)
            newest_first = (gaps < 0).sum() > (gaps > 0).sum() + 1
            # The clock must go back exactly once.
            turns = np.flatnonzero(gaps >= 0 if newest_first else gaps <= 0)
            if len(turns) != 1:
                cause = f"that time comes twice in {self._zone}, and the file does not show which"
                for line in hour.line.tolist():
                    self._rejected.add(line, cause)
                continue
            after_turn = np.arange(len(hour.ts)) > turns[0]
            is_second = ~after_turn if newest_first else after_turn
            first, second = self._offsets(hour.ts)
            yield hour._replace(ts=hour.ts - np.where(is_second, second, first))

    def _offsets(self, local: Ints) -> Ints:
        """The UTC offsets at the first and at the second time that the clock shows each time."""
        # Clocks change only on a quarter of an hour, so each quarter is looked up once.
        quarters, position = np.unique(local // 900, return_inverse=True)
        moments = (datetime.fromtimestamp(quarter * 900, UTC) for quarter in quarters.tolist())
        pairs = [
            [moment.replace(tzinfo=self._zone, fold=fold).utcoffset() for fold in (0, 1)]
            for moment in moments
        ]
        return np.array(pairs, "timedelta64[s]").astype(np.int64).reshape(-1, 2)[position].T


# 5. What a stamp stands for


def stamp_convention(layout: Layout, column: int, given: str | None) -> str:
    """Whether a column's stamps are the "end" of a mean, its "start", or an "instant"."""
    return given or ("instant" if layout.header[column] in layout.instants else "end")
