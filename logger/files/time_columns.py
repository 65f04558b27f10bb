"""Find the columns of a general table that give the time, from their names and their cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from logger.config.times import utc
from logger.files.conventions import Conventions
from logger.files.layout import Row, TimeColumns
from logger.files.names import plain_name, words_of
from logger.files.numeric_times import (
    AmbiguousTimeError,
    clock_text,
    decimal_day,
    formatted,
    is_number,
    numeric_stamp,
    serial_date,
    time_of_day,
    whole,
)
from logger.files.stamps import (
    full_year,
    is_half_of_day,
    kind_of,
    parse_stamp,
    parse_time,
    parse_zone,
    split_stamp,
)

# The names of the parts of a time, as `words_of` gives them, and joined.
_PARTS = {
    "year": "year yr yyyy yy y ano anio annee jahr anno jaar",
    "month": "month mon mo mes mois monat mese maand",
    "day": "day dy dd d dia jour tag giorno dag dayofmonth",
    "doy": "doy jday julianday julian dayofyear yday diajuliano",
    "hour": "hour hr hh h hours hora heure stunde ora uur decimalhour hourdecimal dechour",
    "hhmm": "hhmm hourminute hrmin hrmn hourmin hhmmss horaminuto horamin heureminute",
    "minute": "minute min mn minutes minuto minuut",
    "second": "second sec ss seconds segundo sekunde",
    "zone": "timezone tz zone utcoffset",
}
_PART_OF_NAME = {name: part for part, names in _PARTS.items() for name in names.split()}
_BY_POSITION = {
    2: ("date", "time"),
    3: ("year", "doy", "time"),
    4: ("year", "month", "day", "time"),
    5: ("year", "month", "day", "hour", "minute"),
    6: ("year", "month", "day", "hour", "minute", "second"),
}
_TIME_WORDS = {
    *("time", "timestamp", "ts", "tmstamp", "date", "datetime", "epoch", "unix", "unixtime", "utc"),
    *("fecha", "hora", "datum", "zeit", "uhrzeit", "zeitstempel", "heure", "data", "ora", "tijd"),
}
_START_WORDS = {"start", "begin", "beginning", "from", "von", "beginn", "inicio", "debut", "desde"}
_END_WORDS = {"end", "ending", "stop", "to", "until", "bis", "ende", "fin", "hasta"}
_EDGE_WORDS = {
    "start": _START_WORDS,
    "end": _END_WORDS,
    "middle": {"middle", "mid", "midpoint", "centre", "center"},
}
# A column such as GHI_TMx holds the time of an event within the row.
_EVENT_WORDS = {"tmx", "tmn", "max", "min", "peak", "gust", "sunrise", "sunset", "duration"}
_SOLAR_TIME_WORDS = {"woz", "tst", "solartime"}
_DATE_PATTERN = re.compile("(yyyy|aaaa|jjjj)mm(dd|jj|tt)[hmns]*")  # a name such as AAAAMMJJHH
_DURATION = re.compile(r"PT(?:(\d{1,2})H)?(?:(\d{1,4})M)?(?:(\d{1,5})S)?")
_COLUMNS_SEARCHED = 300


@dataclass
class _Column:
    position: int
    name: str
    cells: list[str]  # without the blank ones
    part: str | None  # the part of a time that its name stands for
    is_named: bool  # whether its name, or the user, says that it has to do with time

    @cached_property
    def kind(self) -> str | None:
        """What most cells hold: "stamp", "date", "time", "period", "number" or None."""
        kinds = Counter(map(_kind_of, self.cells[:20]))
        kind = max(kinds, key=lambda kind: (kinds[kind], bool(kind)), default=None)
        if kind in ("date", "stamp"):
            # A spreadsheet leaves out the time at midnight, and may add midnight to every date.
            times = {parts[1] for parts in map(split_stamp, self.cells) if parts}
            has_times = any((parse_time(time) or (0,))[0] % 86400 for time in times)
            if "stamp" in kinds and any(_is_on_day_zero(cell) for cell in self.cells[:20]):
                return "time"
            return "stamp" if has_times else "date"
        return kind

    @property
    def numbers(self) -> list[str]:
        return [cell for cell in self.cells if is_number(cell)]

    @property
    def varies(self) -> bool:
        return len(set(self.cells)) > 1


def holds_time(cell: str) -> bool:
    return _kind_of(cell) not in (None, "number")


def _kind_of(cell: str) -> str | None:
    return kind_of(cell) or ("number" if is_number(cell) else "period" if _period(cell) else None)


def _is_on_day_zero(cell: str) -> bool:
    """A spreadsheet may give a time of day the date from which it counts."""
    return bool(re.match(r"1899-12-3[01] |3[01]/12/1899 |12/3[01]/1899 ", cell))


class Candidate(NamedTuple):
    """One way to get a row's time. If its numbers can be read in two ways, it has a `question`."""

    time: TimeColumns
    words: set[str]  # those of its columns' names
    question: str | None = None

    @property
    def is_named(self) -> bool:
        return any(word in _TIME_WORDS or word in _PART_OF_NAME for word in self.words)

    @property
    def has_plain_name(self) -> bool:
        return bool(self.words) and self.words <= _TIME_WORDS | set(_PART_OF_NAME)

    @property
    def edge(self) -> str | None:
        """Whether its name says "start", "middle" or "end"."""
        edges = [edge for edge, words in _EDGE_WORDS.items() if self.words & words]
        return edges[0] if len(edges) == 1 else None


def chosen_positions(header: Row, wanted: Sequence[str]) -> list[int] | None:
    """The columns of --time-column, or None if the header lacks one of them."""
    positions = []
    for name in wanted:
        exact = [n for n, other in enumerate(header) if other.strip() == name.strip()]
        loose = [n for n, other in enumerate(header) if plain_name(other) == plain_name(name)]
        if name.isdecimal() and 1 <= int(name) <= len(header):
            positions.append(int(name) - 1)
        elif len(exact or loose) == 1:
            positions += exact or loose
        else:
            return None
    return positions


def find_candidates(header: Row, rows: Sequence[Row], given: Conventions) -> list[Candidate]:
    """Each way in which these rows give a time, from left to right."""
    positions = chosen_positions(header, given.time_column or ())
    if positions is None:
        return []
    columns = [
        _column(header, rows, position, is_chosen=bool(positions))
        for position in positions or range(min(len(header), _COLUMNS_SEARCHED))
    ]
    if given.time_format:
        return _formatted(columns, rows, given)
    if positions:
        return _chosen(columns)
    # Numbers above other numbers are a row of data, and not a header.
    columns = [column for column in columns if not is_number(column.name)]
    _read_short_names(columns)
    return _search([column for column in columns if not _is_other_time(column)])


def _column(header: Row, rows: Sequence[Row], position: int, is_chosen: bool) -> _Column:
    name = header[position]
    cells = [row[position].strip() for row in rows if position < len(row)]
    words = words_of(name)
    # "Hour (UTC)" and "Year_RTM" are parts. "Min [W/m²]" and "Hour Max" are not.
    rest = [word for word in words if not re.fullmatch("rtm|utc?|gmt|local|[a-z]{1,2}st", word)]
    part = _PART_OF_NAME.get("".join(words)) or _PART_OF_NAME.get("".join(rest))
    if len(words) > 1 and words[0] in _TIME_WORDS:  # as in "Time (HHMM)"
        part = part or _PART_OF_NAME.get("".join(rest[1:]))
    is_named = is_chosen or bool(
        _TIME_WORDS & set(words) or _DATE_PATTERN.fullmatch("".join(words))
    )
    return _Column(position, name, list(filter(None, cells)), part, is_named)


def _read_short_names(columns: list[_Column]) -> None:
    """MM may be the month or the minute, and Min the minute or a minimum. Its place says which."""
    has_maximum = any(words_of(column.name) == ["max"] for column in columns)
    for before, column in pairwise(columns):
        if words_of(column.name) in (["mm"], ["m"]):
            column.part = {"year": "month", "day": "month", "hour": "minute"}.get(before.part or "")
        elif words_of(column.name)[:1] == ["min"] and (has_maximum or not before.part):
            column.part = None


def _is_other_time(column: _Column) -> bool:
    return not column.part and bool((_EVENT_WORDS | _SOLAR_TIME_WORDS) & set(words_of(column.name)))


def _formatted(columns: list[_Column], rows: Sequence[Row], given: Conventions) -> list[Candidate]:
    """The chosen columns, or else the first one to six neighbours that fit --time-format."""
    rewrite = formatted(given.time_format or "", has_zone_option=bool(given.zone))
    groups = [columns]
    if not given.time_column:
        groups = [columns[n : n + size] for size in range(1, 7) for n in range(len(columns[:20]))]
    for group in groups:
        candidate = _candidate(group, lambda *cells: rewrite(" ".join(cells)))
        whole_rows = [row for row in rows[:20] if len(row) > max(candidate.time.positions)]
        is_header = given.time_column or not any(is_number(column.name) for column in group)
        if is_header and any(map(candidate.time, whole_rows)):
            return [candidate]
    return []


def _chosen(columns: list[_Column]) -> list[Candidate]:
    """What the user's columns give: by their names and cells, or else by their order."""

    def using_all() -> list[Candidate]:
        found = _search(columns)
        if len(found) == 2:  # a start and an end
            found = [as_period(*sorted(found, key=lambda one: one.edge == "end"))]
        return [one for one in found if len(one.time.all_positions) == len(columns)]

    _read_short_names(columns)
    if found := using_all():
        return found
    for column, part in zip(columns, _BY_POSITION.get(len(columns), ()), strict=False):
        column.part = part
    return using_all()


def _search(columns: list[_Column]) -> list[Candidate]:
    found = []
    for n, column in enumerate(columns):
        following = columns[n + 1 :]
        try:
            candidate = _starting_at(column, following, columns)
        except AmbiguousTimeError as error:
            candidate = _candidate([column], None)._replace(question=str(error))
        if candidate:
            found.append(candidate)
    return found


def _candidate(columns: Sequence[_Column], rewrite: Callable[..., str] | None) -> Candidate:
    words = {word for column in columns for word in words_of(column.name)}
    return Candidate(TimeColumns(tuple(column.position for column in columns), rewrite), words)


def _starting_at(
    column: _Column, following: list[_Column], columns: list[_Column]
) -> Candidate | None:
    """The time that starts with this column: a whole stamp, a period, a date or a year."""
    if column.kind == "stamp":
        return _candidate([column, *_suffixes(column, following)], None)
    if column.kind == "period":
        start = _candidate([column], lambda cell: (_period(cell) or ("", ""))[0])
        end = _candidate([column], lambda cell: (_period(cell) or ("", ""))[1])
        return as_period(start, end)
    others = following + [other for other in columns if other.position < column.position]
    if column.kind == "date":
        date = _candidate([column], lambda cell: (split_stamp(cell) or ("",))[0])
        has_midnight = any(kind_of(cell) == "stamp" for cell in column.cells[:20])
        alone = _candidate([column], None) if has_midnight else None
        return _with_time_of_day(date, column, others) or alone
    if column.kind != "number":
        return None
    if column.part == "year":
        return _from_year(column, others)
    if column.is_named and (rewrite := serial_date(column.numbers)):
        return _with_time_of_day(_candidate([column], rewrite), column, others)
    if column.is_named or (column.position == 0 and column.varies):
        rewrite = numeric_stamp(column.numbers, column.is_named or not column.name.strip())
        return _candidate([column], rewrite) if rewrite else None
    return None


def _suffixes(column: _Column, following: list[_Column]) -> list[_Column]:
    """The columns that hold the "PM" or the zone of a column's times."""
    suffixes = []
    for other in following:
        cells = other.cells[:20]
        if cells and other.position == column.position + 1 and all(map(is_half_of_day, cells)):
            suffixes.append(other)
        elif cells and other.part == "zone" and None not in map(parse_zone, cells):
            has_zone = not np.isnan(parse_stamp(column.cells[0], None)[1])
            return suffixes if has_zone else [*suffixes, other]
    return suffixes


def _part(name: str, columns: list[_Column]) -> _Column | None:
    return next((one for one in columns if one.part == name and one.kind == "number"), None)


def _from_year(year: _Column, others: list[_Column]) -> Candidate | None:
    month, day, doy = (_part(name, others) for name in ("month", "day", "doy"))
    if month and day:
        date = _candidate(
            [year, month, day], lambda y, m, d: f"{full_year(whole(y))}-{whole(m)}-{whole(d)}"
        )
        return _with_time_of_day(date, day, others)
    # Without a month, "day" can only be the day of the year.
    if not (doy := doy or (None if any(one.part == "month" for one in others) else day)):
        return None
    if rewrite := decimal_day(doy.numbers):
        return _candidate([year, doy], rewrite)
    date = _candidate([year, doy], lambda y, d: f"{full_year(whole(y))}-{whole(d):03}")
    return _with_time_of_day(date, doy, others)


def _with_time_of_day(date: Candidate, day: _Column, others: list[_Column]) -> Candidate | None:
    """A date with the first column that gives a time of day. `day` is the date's last column."""
    others = [other for other in others if other.position not in date.time.positions]
    found = next(_times_of_day(day, others), None)
    if not found:
        return None
    count, day_text, time_text = len(date.time.positions), date.time.rewrite, found.time.rewrite
    assert day_text and time_text

    def rewrite(*cells: str) -> str:
        time = time_text(*cells[count:])
        if not time:  # or else the date would pass for midnight
            raise ValueError(cells)
        return f"{day_text(*cells[:count])} {time}"

    time = TimeColumns(date.time.positions + found.time.positions, rewrite)
    return Candidate(time, date.words | found.words)


def _times_of_day(day: _Column, columns: list[_Column]) -> Iterator[Candidate]:
    """The ways to get a time of day, with the surest first."""
    for column in sorted(columns, key=lambda column: not column.varies):
        if column.kind == "time":
            suffixes = _suffixes(column, columns)
            yield _candidate([column, *suffixes], lambda *cells: _time_text(" ".join(cells)))
    hour, minute, second = (_part(name, columns) for name in ("hour", "minute", "second"))
    if hour and minute and all(float(n.replace(",", ".")) <= 24 for n in hour.numbers[:20]):
        parts = [hour, minute, second] if second else [hour, minute]
        yield _candidate(parts, lambda *cells: ":".join(f"{whole(cell):02}" for cell in cells))
    for column in columns:
        # MIDC names this column after its zone.
        is_zone = bool(re.fullmatch("[a-z]{1,2}st|utc", column.name.strip().lower()))
        is_next = column.position == day.position + 1 and (column.is_named or is_zone)
        if column.kind == "number" and (column.part in ("hour", "hhmm", "time") or is_next):
            unit = "hhmm" if is_zone and column.name.strip().lower() != "utc" else column.part
            yield _numeric_time_of_day(column, unit, day.varies, second)
    if minute:
        # Minutes of the day have 60 to 99 in their last two digits too, and HHMM does not.
        tens = {number[-2] for number in minute.numbers if len(number) > 2}
        if len(tens) > 2 and max(tens) < "6":
            yield _numeric_time_of_day(minute, "hhmm", day.varies, second)
        yield _candidate([minute], lambda cell: clock_text(60 * whole(cell)))


def _numeric_time_of_day(
    column: _Column, unit: str | None, several_days: bool, second: _Column | None
) -> Candidate:
    rewrite = time_of_day(column.numbers, unit, several_days)
    if second:
        return _candidate([column, second], lambda time, s: f"{rewrite(time)}:{whole(s):02}")
    return _candidate([column], rewrite)


def _time_text(cell: str) -> str:
    return (split_stamp(cell) or ("", ""))[1] if _is_on_day_zero(cell) else cell


def _period(cell: str) -> tuple[str, str] | None:
    """The two ends of a period such as "2026-06-21T12:00/2026-06-21T12:10" or ".../PT10M"."""
    for separator in re.finditer(" [-–] |/|(?<=:\\d\\d)-(?=\\d\\d:\\d\\d$)", cell[:100]):
        start, end = cell[: separator.start()], cell[separator.end() :]
        if kind_of(start) != "stamp":
            continue
        if kind_of(end) == "stamp":
            return start, end
        if kind_of(end) == "time":
            return start, f"{(split_stamp(start) or ('',))[0]} {end}"
        if (duration := _DURATION.fullmatch(end)) and re.match(r"\d{4}", start):
            local, offset = parse_stamp(start, None)
            hours, minutes, seconds = (int(part or 0) for part in duration.groups())
            later = local - np.nan_to_num(offset) + 3600 * hours + 60 * minutes + seconds
            if not np.isnan(later):
                return start, utc(int(later)).removesuffix("Z" if np.isnan(offset) else "")
    return None


def as_period(start: Candidate, end: Candidate) -> Candidate:
    time = replace(start.time, end=end.time)
    return Candidate(time, start.words | end.words | {"time"}, start.question or end.question)
