"""The first lines of a file, and the search in them for the header of a table."""

import csv
import itertools
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from logger.config import Config
from logger.files.columns import count_channel_columns
from logger.files.layout import Layout, Row
from logger.files.rows import is_blank
from logger.files.text import FileError, TextFile
from logger.files.timestamps import day_first_in_header, find_stamp, kind_of

# A spreadsheet may save any file again with one of these.
SPREADSHEET_DELIMITERS = ",;\t"
_TABLE_DELIMITERS = SPREADSHEET_DELIMITERS + "|"
_HEAD_LINES = 60
_MOST_COLUMNS = 10_000
_ROWS_TRIED = 8  # The data must start within this many rows below a header.


class Table(NamedTuple):
    """A table's layout, with the rows of its preamble that may tell its format."""

    layout: Layout
    above_header: list[list[str]]
    below_header: list[list[str]]  # without blank rows


class Head:
    """The first lines of a file. Its header must be among them."""

    def __init__(self, file: TextFile, config: Config) -> None:
        self._path = file.path
        self._config = config
        with file.lines() as lines:
            self.lines = list(itertools.islice(lines, _HEAD_LINES))

    def refuse_if_empty_or_too_wide(self) -> None:
        if not "".join(self.lines).strip():
            raise FileError(f"{self._path}: it is empty.")
        for number, line in enumerate(self.lines, 1):
            if max(map(line.count, _TABLE_DELIMITERS)) >= _MOST_COLUMNS:
                raise FileError(
                    f"{self._path}: line {number} has over {_MOST_COLUMNS:,} columns. "
                    "Remove the columns that you do not need."
                )

    def rows(self, delimiter: str) -> list[list[str]]:
        """The lines split into cells, as far as they can be. The last row may be cut short."""
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(csv.reader(self.lines, delimiter=delimiter, skipinitialspace=True))
        return rows

    @cached_property
    def table(self) -> Table | None:
        """The file as a general table, if it is one."""
        return find_table(self, self._config)


class _Candidate(NamedTuple):
    """A row that could be the header."""

    position: int
    data_start: int  # the position of the first row of data
    stamp: Callable[[Row], str]
    channels: int  # how many of its cells name a channel's column
    as_wide_as_data: bool


def find_table(head: Head, config: Config) -> Table | None:
    """Look for a row of names that is followed by rows with time stamps.

    Of the delimiters, the one whose header names most channels wins, and then the one that gives
    most columns.
    """
    best, best_score = None, (0, 0)
    for delimiter in _TABLE_DELIMITERS:
        rows = head.rows(delimiter)
        if header := _find_header(rows, config):
            score = (header.channels, len(rows[header.position]))
            if score > best_score:
                best, best_score = _table(rows, delimiter, header), score
    return best


def _table(rows: list[list[str]], delimiter: str, header: _Candidate) -> Table:
    names = rows[header.position]
    below = [row for row in rows[header.position + 1 : header.data_start] if not is_blank(row)]
    units = below[0] if below else []
    layout = Layout(
        delimiter=delimiter,
        header=names,
        preamble=rows[: header.data_start],
        stamp=header.stamp,
        day_first=day_first_in_header([*names, *units]),
        units=units,
    )
    return Table(layout, rows[: header.position], below)


def _find_header(rows: list[list[str]], config: Config) -> _Candidate | None:
    """The row that names most channels. Of equals, the first that is as wide as its data."""
    candidates = filter(None, (_as_header(rows, position, config) for position in range(len(rows))))
    return max(candidates, key=lambda row: (row.channels, row.as_wide_as_data), default=None)


def _as_header(rows: list[list[str]], position: int, config: Config) -> _Candidate | None:
    names = rows[position]
    if len(names) < 2 or any(map(kind_of, names)):
        return None
    below = [n for n in range(position + 1, len(rows)) if not is_blank(rows[n])][:_ROWS_TRIED]
    for stamped in below:
        if stamp := find_stamp(names, rows[stamped], [rows[n] for n in below]):
            # Rows of units are skipped. But a row that has a number is data with a bad stamp.
            start = next(n for n in below if n == stamped or any(map(_is_number, rows[n])))
            channels = count_channel_columns(config, names)
            return _Candidate(position, start, stamp, channels, len(names) == len(rows[start]))
    return None


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+[.,]\d+|[-+]?\d{2,}", cell.strip()))
