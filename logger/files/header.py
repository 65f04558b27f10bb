"""The first lines of a file, and the search in them for the header of a table."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from logger.config import Config
from logger.errors import UsageError
from logger.files.columns import count_channel_columns
from logger.files.conventions import Conventions
from logger.files.date_order import order_in_header
from logger.files.layout import Layout, Row, TimeColumns
from logger.files.names import is_unit, unit_in, unit_in_legend
from logger.files.numeric_times import AmbiguousTimeError
from logger.files.rows import ANNOTATIONS, is_blank
from logger.files.stamps import parse_stamp
from logger.files.text import FileError, NoTableError, TextFile
from logger.files.time_choice import choose
from logger.files.time_columns import find_candidates, holds_time
from logger.files.zones import zone_in_header

# A spreadsheet may save any file again with one of these.
SPREADSHEET_DELIMITERS = ",;\t"
TABLE_DELIMITERS = SPREADSHEET_DELIMITERS + "|"
HEAD_LINES = 1000
_LINES_OF_DATA = 500  # These are read too, to show what the columns hold.
_HEAD_CHARACTERS = 4_000_000
_MOST_COLUMNS = 10_000
_ROWS_TRIED = 12  # The data must start within this many rows below a header.


class Table(NamedTuple):
    """A table's layout, with the rows that may tell its format."""

    layout: Layout
    above_header: list[list[str]]
    below_header: list[list[str]]  # the rest of the preamble, without blank rows
    rows: list[list[str]]  # the first rows of data


class Head:
    """The first lines of a file. Its header must be among them."""

    def __init__(self, file: TextFile, config: Config, given: Conventions) -> None:
        self.path = file.path
        self.config = config
        self.given = given
        self.lines: list[str] = []
        size = 0
        with file.lines() as lines:
            for line in lines:
                self.lines.append(line)
                size += len(line)
                if len(self.lines) == HEAD_LINES + _LINES_OF_DATA or size > _HEAD_CHARACTERS:
                    break
        self._rows: dict[str | None, list[list[str]]] = {}

    def refuse_if_empty_or_too_wide(self) -> None:
        if not "".join(self.lines).strip():
            raise NoTableError(self.path, "it is empty")
        for number, line in enumerate(self.lines, 1):
            if max(map(line.count, TABLE_DELIMITERS)) >= _MOST_COLUMNS:
                raise FileError(
                    f"{self.path}: line {number} has over {_MOST_COLUMNS:,} columns. "
                    "Remove the columns that you do not need."
                )

    def rows(self, delimiter: str | None) -> list[list[str]]:
        """The lines split into cells, as far as they can be. The last row may be cut short."""
        if delimiter not in self._rows:
            rows = self._rows[delimiter] = []
            if delimiter is None:
                rows.extend(line.split() for line in self.lines)
            else:
                with suppress(csv.Error):
                    rows.extend(csv.reader(self.lines, delimiter=delimiter, skipinitialspace=True))
        return self._rows[delimiter]

    def without_lines(self, count: int) -> "Head":
        """The same, but with blank lines in place of the first ones."""
        other = copy(self)
        other.lines, other._rows = ["\n"] * count + self.lines[count:], {}
        return other

    @cached_property
    def table(self) -> Table | None:
        """The file as a general table, if it is one.

        Of the delimiters, the one with the best header wins, and then the one with most columns.
        Spaces are tried only if no other delimiter gives a table.
        """
        headers = [header for each in TABLE_DELIMITERS for header in _find_header(self, each)]
        headers = headers or list(_find_header(self, None))
        if not headers:
            return None
        best = max(headers, key=lambda header: (header.channels, len(header.names)))
        return self.table_at(best.delimiter, best.position, best.data_start)

    def table_at(
        self, delimiter: str | None, position: int | None, data_start: int
    ) -> Table | None:
        """The table whose header and data start in these rows. It is None if they have no time."""
        rows = self.rows(delimiter)
        data = [row for row in rows[data_start:] if not is_blank(row)][:_LINES_OF_DATA]
        names = _names(rows, delimiter, position, data_start)
        above = rows[: data_start if position is None else position]
        below = [row for row in rows[len(above) + 1 : data_start] if not is_blank(row)]
        candidates = find_candidates(names, data, self.given)
        if not candidates:
            return None

        def labels(time: TimeColumns) -> list[str]:
            return [row[n] for row in (names, *below) for n in time.all_positions if n < len(row)]

        def has_zone(time: TimeColumns) -> bool:
            whole_rows = (row for row in data if len(row) >= len(names))
            stamp = time(next(whole_rows, [""] * len(names)))
            is_stated = zone_in_header(labels(time), [])[0] or self.given.zone
            return bool(is_stated) or not np.isnan(parse_stamp(stamp, None)[1])

        try:
            chosen = choose(candidates, names, data, has_zone)
        except AmbiguousTimeError as error:
            raise UsageError(f"{self.path}: {error}.") from None
        zone, zone_name = zone_in_header(labels(chosen.time), above)
        layout = Layout(
            delimiter=delimiter,
            header=names,
            preamble=rows[:data_start],
            time=chosen.time,
            zone=zone,
            zone_name=zone_name,
            date_order=order_in_header(labels(chosen.time)),
            usual_stamps=chosen.edge or "end",
            units=_units(names, above, below),
        )
        return Table(layout, above, below, data)


def _names(
    rows: list[list[str]], delimiter: str | None, position: int | None, data_start: int
) -> list[str]:
    widths = Counter(map(len, filter(None, rows[data_start : data_start + 4 * _ROWS_TRIED])))
    width = widths.most_common(1)[0][0] if widths else 0
    if position is None:
        return [f"column {n + 1}" for n in range(width)]
    names = rows[position]
    if width < len(names) and not names[width].strip():
        # An empty column sets notes apart from the table. Only the first rows have them.
        return names[:width] + [""] * (len(names) - width)
    return names[1:] if delimiter is None and names[:1] == ["#"] else names


def _units(names: Row, above: list[list[str]], below: list[list[str]]) -> dict[int, str]:
    """Each column's unit: from a row below the header, from its name, or from a legend above."""
    notes = [" ".join(row).lstrip("# ") for row in above]
    units = {}
    for position, name in enumerate(names):
        cells = [row[position] for row in below if position < len(row) and row[position] != name]
        stated = [cell.strip(" []()") for cell in cells if is_unit(cell.strip(" []()"))]
        found = next(filter(None, chain(stated, map(unit_in, [*cells, name]))), None)
        if unit := found or unit_in_legend(name.strip(), notes):
            units[position] = unit
    return units


class _Header(NamedTuple):
    """A row that could be the header."""

    delimiter: str | None
    position: int | None  # None if the table has no header
    data_start: int
    names: Row
    channels: int = 0  # how many of its cells name a channel's column
    names_its_time: bool = False
    as_wide_as_data: bool = False


def _find_header(head: Head, delimiter: str | None) -> Iterator[_Header]:
    """The best header that is followed by rows with times, if there is one."""
    rows = head.rows(delimiter)
    filled = [n for n, row in enumerate(rows) if not is_blank(row)]
    headers, bare = [], None
    rows_of_data = 0
    for index, position in enumerate(filled):
        if position >= HEAD_LINES or rows_of_data > 2 * _ROWS_TRIED:
            break
        row, below = rows[position], filled[index + 1 : index + 1 + 2 * _ROWS_TRIED]
        if len(row) < 2 or row[0] in ANNOTATIONS:
            continue
        has_time = any(map(holds_time, row[:50]))
        is_data = has_time or 2 * sum(map(is_plain_number, row)) > len(row)
        rows_of_data = rows_of_data + 1 if is_data and _is_as_wide(row, rows, below) else 0
        if not has_time and (header := _as_header(head, delimiter, position, below)):
            headers.append(header)
        if rows_of_data and not bare:
            bare = _without_header(head, delimiter, position)
    best = max(
        headers,
        key=lambda one: (one.channels, one.as_wide_as_data, one.names_its_time),
        default=None,
    )
    if best and (best.channels or best.as_wide_as_data or best.names_its_time):
        yield best
    elif bare:
        yield bare


def _is_as_wide(row: Row, rows: list[list[str]], below: list[int]) -> bool:
    return not below or len(row) in (len(rows[n]) for n in below[:3])


def _as_header(
    head: Head, delimiter: str | None, position: int, below: list[int]
) -> _Header | None:
    rows = head.rows(delimiter)
    # Rows of units are skipped. But a row that has a number is data, even with a bad stamp.
    starts = (n for n in below[:_ROWS_TRIED] if has_data(rows[n]))
    if (start := next(starts, None)) is None:
        return None
    names = _names(rows, delimiter, position, start)
    data = [rows[n] for n in below if n >= start]
    channels = count_channel_columns(head.config, names)
    if not channels and all(is_plain_number(name) or not name.strip() for name in names[:3]):
        return None
    candidates = find_candidates(names, data, head.given)
    width = Counter(map(_width, data)).most_common(1)[0][0]
    if not candidates or (delimiter is None and width != len(names)):
        return None
    # A spreadsheet pads a title with empty cells, and a header may leave one name out.
    as_wide = _width(names) >= width and sum(map(bool, map(str.strip, names))) >= width - 1
    names_its_time = any(candidate.is_named for candidate in candidates)
    return _Header(delimiter, position, start, names, channels, names_its_time, as_wide)


def _without_header(head: Head, delimiter: str | None, start: int) -> _Header | None:
    rows = head.rows(delimiter)
    names = _names(rows, delimiter, None, start)
    data = rows[start : start + _ROWS_TRIED]
    has_values = any(is_plain_number(cell) for row in data for cell in row)
    if has_values and find_candidates(names, data, head.given):
        return _Header(delimiter, None, start, names)
    return None


def _width(row: Row) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((n for n, cell in enumerate(row, 1) if cell.strip()), default=0)


def has_data(row: Row) -> bool:
    is_comment = row[0].startswith("#")
    return not is_comment and any(
        holds_time(cell) or (is_plain_number(cell) and len(cell.strip()) > 1) for cell in row[:50]
    )


def is_plain_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+([.,]\d+)?", cell.strip()))
