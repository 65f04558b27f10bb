"""Read a file in any known format, as blocks of arrays.

Nothing is guessed. A row that cannot be read is rejected, and a file that can be read in two ways
is refused with a message that says which option settles it.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from logger.config import Config
from logger.config.problems import show
from logger.errors import UsageError
from logger.files.columns import match_columns
from logger.files.formats import Format, detect_format
from logger.files.header import Head
from logger.files.layout import Layout, Row, StampColumn
from logger.files.numbers import (
    SENTINELS,
    decide_decimal,
    parse_numbers,
    sentinels_outside,
    without_sentinels,
)
from logger.files.rows import Block, Chunk, RowTally, read_chunks
from logger.files.text import FileError, TextFile
from logger.files.timestamps import (
    ISO_BYTES,
    Stamps,
    ZoneConverter,
    choose_zone,
    decide_day_first,
    parse_iso,
    parse_stamps,
    stamp_convention,
    stamp_texts,
)
from logger.solar.arrays import Floats, Mask
from logger.solar.qc import NOT_TESTED


@dataclass(frozen=True)
class Conventions:
    """What the user says about a file. None leaves the choice to the file."""

    zone: tzinfo | None = None
    day_first: bool | None = None
    decimal: str | None = None  # "." or ","
    stamps: str | None = None  # "end", "start" or "instant"
    step: int | None = None


class DataFile:
    """A file whose format, columns and conventions are known. `blocks` reads its rows.

    Attributes
    ----------
    columns
        For each channel in the file: the position of its column, or of the columns to add up.
    stamps
        For each of those channels: "end", "start" or "instant".
    given_step
        The step that the format fixes or the user has given, if there is one.
    zone, used_zone
        The zone for stamps that have none, and whether any stamp has needed it so far.
    rejected
        The rows that have been rejected so far.
    """

    def __init__(self, path: Path, config: Config, given: Conventions) -> None:
        self.path = path
        self.text = TextFile(path)
        self.format, layout = _recognise(self.text, config)
        self.layout = layout
        self.columns = match_columns(config, layout, self.format.custom_names, path)
        self._value_columns = [column for columns in self.columns.values() for column in columns]
        # An export of readings states each row's span. It has no codes, only what was read.
        self._sentinels = {
            column: [] if layout.span else sentinels_outside(config.measurand_of(channel).limits)
            for channel, columns in self.columns.items()
            for column in columns
        }

        given_stamps = given.stamps if self.format.takes_stamps else None
        self.stamps = {
            channel: stamp_convention(layout, columns[0], given_stamps)
            for channel, columns in self.columns.items()
        }
        self.given_step = layout.step or given.step
        self.zone = choose_zone(layout, config, self.columns, given.zone)
        self.day_first = layout.day_first if given.day_first is None else given.day_first
        if self.day_first is None:
            self.day_first = decide_day_first(self.text, layout)
        self._decimal = given.decimal or decide_decimal(self.text, layout, self._value_columns)

        self.used_zone = False
        self.rejected = RowTally()

    @property
    def has_means(self) -> bool:
        return any(stamps != "instant" for stamps in self.stamps.values())

    def blocks(self, on_progress: Callable[[float], None]) -> Iterator[Block]:
        """The rows that can be read, with their times in UTC."""
        converter = ZoneConverter(self.zone, self.rejected) if self.zone else None
        for chunk in read_chunks(self.text, self.layout, on_progress):
            block, in_utc = self._parse_quickly(chunk) or self._parse_cell_by_cell(chunk)
            if not in_utc.all():
                if not converter:
                    raise UsageError(
                        f"{self.path}: line {block.line[~in_utc][0]}: its stamp has no time zone. "
                        "Give the zone, as in --utc-offset +01:00 or --timezone Europe/Madrid."
                    )
                self.used_zone = True
                block = Block.join([block.rows(in_utc), converter.to_utc(block.rows(~in_utc))])
            yield block
        if converter:
            yield from converter.repeated_hours()

    def _parse_quickly(self, chunk: Chunk) -> tuple[Block, Mask] | None:
        """The result of `_parse_cell_by_cell` if the chunk is plain enough for numpy, or None."""
        layout = self.layout
        if self._decimal != "." or layout.verdicts or layout.span or layout.has_footer:
            return None
        plain = read_plain(chunk.lines, layout, self._value_columns, self._sentinels)
        if not plain:
            return None
        stamps, values = plain
        lines = chunk.after + 1 + np.arange(len(chunk.lines))
        return self._block(lines, stamps, values), ~np.isnan(stamps.offset)

    def _parse_cell_by_cell(self, chunk: Chunk) -> tuple[Block, Mask]:
        """The chunk's block, and which of its rows are in UTC already."""
        layout = self.layout
        lines, rows = chunk.rows(self.rejected)

        texts = stamp_texts(layout, rows)
        stamps = parse_stamps(texts, bool(self.day_first))
        faults = {
            n: f"{show(texts[n])} is not a date and time"
            for n in np.flatnonzero(np.isnan(stamps.local)).tolist()
        }

        values = {}
        for column in self._value_columns:
            cells = [row[column] for row in rows]
            values[column], unreadable = parse_numbers(
                cells, self._decimal, self._sentinels[column]
            )
            name = show(layout.header[column])
            for n in unreadable:
                faults.setdefault(n, f"{show(cells[n])} in column {name} is not a number")

        block = self._block(lines, stamps, values)
        self._fill_verdicts(block, rows)
        if layout.span:
            for n, row in enumerate(rows):
                try:
                    block.span[n], block.averaged[n] = layout.span(row)
                except ValueError as error:
                    faults[n] = str(error)

        good = np.ones(len(rows), dtype=bool)
        for n, cause in faults.items():
            good[n] = False
            if not _is_all_missing(rows[n]):
                self.rejected.add(lines[n], cause)
        return block.rows(good), ~np.isnan(stamps.offset[good])

    def _block(self, lines: ArrayLike, stamps: Stamps, by_column: dict[int, Floats]) -> Block:
        """A block whose verdicts and spans are not yet filled."""
        layout, count = self.layout, len(stamps.local)
        values = np.zeros((len(self.columns), count))
        for index, columns in enumerate(self.columns.values()):
            for column in columns:
                missing = by_column[column] == layout.missing.get(layout.header[column], np.nan)
                values[index] += np.where(missing, np.nan, by_column[column])
        seconds = np.nan_to_num(stamps.local - np.nan_to_num(stamps.offset))
        return Block(
            line=np.asarray(lines, np.int64),
            ts=seconds.astype(np.int64) + layout.shift,
            span=np.zeros(count, dtype=np.int64),
            averaged=np.zeros(count, dtype=bool),
            values=values,
            verdicts=np.full(values.shape, NOT_TESTED, dtype=np.uint8),
        )

    def _fill_verdicts(self, block: Block, rows: list[list[str]]) -> None:
        layout = self.layout
        for index, columns in enumerate(self.columns.values()):
            if verdict := layout.verdicts.get(layout.header[columns[0]]):
                column = layout.header.index(verdict.name)
                block.verdicts[index] = [verdict.parse(row[column]) for row in rows]
        if layout.flags_missing_values:
            block.verdicts[np.isnan(block.values)] = NOT_TESTED


def _recognise(file: TextFile, config: Config) -> tuple[Format, Layout]:
    head = Head(file, config)
    head.refuse_if_empty_or_too_wide()
    try:
        found = detect_format(head)
    except (ValueError, LookupError) as error:
        raise FileError(
            f"{file.path}: its header is damaged or cut off. Get a new copy of the file."
        ) from error
    if not found:
        example = show(" | ".join(line.strip() for line in head.lines[-2:]))
        raise FileError(
            f"{file.path}: it needs a line of column names, followed by rows with a date and time "
            f"such as 2026-06-21 10:00. Its lines look like {example}."
        )
    return found


def _is_all_missing(row: Row) -> bool:
    """Some programs write a row of nothing but NA for a record that they lack. It is no fault."""
    values, unreadable = parse_numbers(row, ".")
    return not unreadable and bool(np.isnan(values).all())


def read_plain(
    lines: list[str],
    layout: Layout,
    columns: Collection[int],
    sentinels: Mapping[int, Sequence[float]] = MappingProxyType({}),
) -> tuple[Stamps, dict[int, Floats]] | None:
    """Parse lines with numpy, which is several times faster than going cell by cell.

    Every line must be a whole row, with an ISO 8601 stamp and a bare number in each of `columns`.
    Otherwise the result is None.
    """
    stamp = layout.stamp
    if not isinstance(stamp, StampColumn) or stamp.position in columns or not layout.delimiter:
        return None
    # numpy and `csv` disagree about a quote after a space, and about one that is never closed.
    if lines[-1].count('"') % 2 or ' "' in "".join(lines) or not lines[0].strip():
        return None
    dtypes = ["U1"] * len(layout.header)
    for column in columns:
        dtypes[column] = "f8"
    dtypes[stamp.position] = ISO_BYTES
    try:
        table = np.loadtxt(
            lines,
            ",".join(dtypes),
            comments=None,
            delimiter=layout.delimiter,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    # If the stamp is not the first cell, a row that was commented out still looks like data.
    if stamp.position > 0 and any(line.startswith(("#", '"#', "`", " ")) for line in lines):
        return None
    stamps = parse_iso(table[f"f{stamp.position}"].copy())
    if len(table) != len(lines) or stamps is None or np.isnan(stamps.local).any():
        return None
    return stamps, {
        column: without_sentinels(table[f"f{column}"], sentinels.get(column, SENTINELS))
        for column in columns
    }
