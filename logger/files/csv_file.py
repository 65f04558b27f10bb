"""Read a CSV file with a header line and ISO 8601 stamps, a block of rows at a time."""

import csv
import itertools
from collections.abc import Iterator
from datetime import timezone
from pathlib import Path
from typing import NamedTuple

import numpy as np

from logger.config import Config
from logger.config.problems import show
from logger.errors import UsageError
from logger.files.cells import SENTINELS, NoZoneError, looks_like_stamp, parse_number, parse_stamp
from logger.files.columns import match_columns, no_columns_error
from logger.files.text import FileError
from logger.solar.arrays import Floats, Ints

_BLOCK_ROWS = 20_000


class Block(NamedTuple):
    ts: Ints
    values: Floats  # [channel, row]


class CsvFile:
    """Anything that cannot be read with certainty raises, naming the line."""

    def __init__(self, lines: Iterator[str], path: Path, config: Config, zone: timezone | None):
        self._path, self._zone = path, zone
        self._skipped = 0
        for first in lines:
            if first.strip(" \t\n,;"):
                break
            self._skipped += 1
        else:
            raise FileError(f"{path}: it is empty.")
        delimiter = max(",;\t", key=first.count)
        self._reader = csv.reader(
            itertools.chain([first], lines), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        self._rows = self._filled_rows()
        self._header = next(self._rows, [])
        self._columns = match_columns(config, self._header, path)
        if not self._columns:
            raise no_columns_error(config, self._header, path)
        self.channels = tuple(self._columns)

    def blocks(self) -> Iterator[Block]:
        first = next(self._rows, None)
        if first is None:
            raise FileError(f"{self._path}: it has a header and no rows.")
        time_column = next((n for n, cell in enumerate(first) if looks_like_stamp(cell)), None)
        if time_column is None:
            raise self._fault(
                f"no cell of {show(first)} is an ISO 8601 date and time. Write the stamps in one "
                "column, like 2026-06-21T10:00:00Z"
            )
        parsed = (self._parse(row, time_column) for row in itertools.chain([first], self._rows))
        while rows := list(itertools.islice(parsed, _BLOCK_ROWS)):
            table = np.array(rows).T
            values = table[1:]
            values[np.isin(values, SENTINELS)] = np.nan
            yield Block(table[0].astype(np.int64), values)

    def _filled_rows(self) -> Iterator[list[str]]:
        try:
            for row in self._reader:
                if any(map(str.strip, row)):
                    yield row
        except csv.Error as error:
            raise self._fault(f"its quoting is broken ({error})") from error

    def _parse(self, row: list[str], time_column: int) -> list[float]:
        width = len(self._header)
        if len(row) != width and (
            any(map(str.strip, row[width:])) or any(map(str.strip, self._header[len(row) :]))
        ):
            raise self._fault(f"it has {len(row)} cells and the header has {width}")
        stamp = row[time_column]
        try:
            cells: list[float] = [parse_stamp(stamp, self._zone)]
        except NoZoneError:
            raise UsageError(
                f"{self._place()}: {show(stamp)} has no time zone. Say which clock the file is "
                "on, as in --utc-offset +01:00."
            ) from None
        except (ValueError, OverflowError):
            raise self._fault(f"{show(stamp)} is not an ISO 8601 time from 1900 to 2100") from None
        for column in self._columns.values():
            try:
                cells.append(parse_number(row[column]))
            except ValueError:
                hint = "; write numbers like 1234.5" if any(map(str.isdigit, row[column])) else ""
                where = f"in column {show(self._header[column])}"
                raise self._fault(f"{show(row[column])} {where} is not a number{hint}") from None
        return cells

    def _place(self) -> str:
        return f"{self._path}: line {self._skipped + self._reader.line_num}"

    def _fault(self, cause: str) -> FileError:
        return FileError(f"{self._place()}: {cause}. Nothing from this file was stored.")
