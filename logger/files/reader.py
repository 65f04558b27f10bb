"""Read a file in any known format, as blocks of arrays.

A cell or a row that cannot be read is left out and counted. A file that can be read in two ways is
refused with a message that says which option settles it.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from logger.config import Config
from logger.config.problems import show
from logger.config.times import format_offset
from logger.errors import UsageError
from logger.files.columns import Column, match_columns, no_columns
from logger.files.conventions import Conventions, OptionError
from logger.files.formats import Format, detect_format
from logger.files.header import Head
from logger.files.jumps import ClockJumps
from logger.files.layout import Layout, Row, TimeColumns
from logger.files.names import is_unit
from logger.files.no_table import why_no_table
from logger.files.numbers import (
    decide_decimal,
    parse_numbers,
    sentinels_outside,
    without_sentinels,
)
from logger.files.rows import Block, Chunk, RowTally, read_chunks, scan_rows
from logger.files.series import find_long_table, series_of
from logger.files.stamps import ISO_BYTES, Stamps, parse_iso, parse_stamps
from logger.files.text import TextFile
from logger.files.timestamps import decide_time, period_lengths
from logger.files.zones import ZoneConverter, offsets_at
from logger.solar.arrays import Floats, Ints
from logger.solar.qc import NOT_TESTED


class DataFile:
    """A file whose format, columns and conventions are known. `blocks` reads its rows.

    Attributes
    ----------
    columns
        The column of each channel that is in the file.
    time
        What its times mean.
    used_zone
        Whether any stamp has needed `time.zone` so far.
    jumps
        The jumps of its clock so far.
    rejected, unreadable
        The rows that have been rejected so far, and the cells that were lost from other rows.
    """

    def __init__(self, text: TextFile, config: Config, given: Conventions) -> None:
        self.text, self.path, self.given = text, text.path, given
        self.format, layout = _recognise(text, config, given)
        self.layout = layout
        self.columns = match_columns(config, layout, self.format.custom_names, self.path)
        self.long_table = None
        if self.format.may_be_long:
            self.long_table = find_long_table(
                text, layout, config, self.columns, given.dates or layout.date_order
            )
            self.columns = self.long_table.columns if self.long_table else self.columns
        if not self.columns:
            _, rows = next(scan_rows(text, layout), ([], []))
            raise no_columns(config, layout, self.path, rows[0] if rows else [])
        self.time = decide_time(text, layout, self.columns, config, given)

        # An export of readings states each row's span. It has no codes, only what was read.
        self._sentinels = {
            channel: [] if layout.span else sentinels_outside(config.measurand_of(channel).limits)
            for channel in self.columns
        }
        positions = [n for column in self.columns.values() for n in column.positions]
        self._decimal = decide_decimal(text, layout, positions, given)
        self._longest_period = config.timing.interval

        self.used_zone = False
        self.jumps = ClockJumps()
        self.rejected = RowTally()
        self.unreadable = RowTally()

    def blocks(self, on_progress: Callable[[float], None]) -> Iterator[Block]:
        """The rows that can be read, with their times in UTC."""
        zone = self.time.zone
        converter = ZoneConverter(zone, self.rejected) if zone else None
        other_zone = None
        for chunk in read_chunks(self.text, self.layout, on_progress):
            block, offsets = self._parse_quickly(chunk) or self._parse_cell_by_cell(chunk)
            in_utc = ~np.isnan(offsets)
            self.jumps.add(block.line, block.ts + np.nan_to_num(offsets).astype(np.int64))
            other_zone = other_zone or self._other_zone(block.rows(in_utc), offsets[in_utc])
            if not in_utc.all():
                if not converter:
                    raise self._no_zone(block.line[~in_utc][0])
                self.used_zone = True
                converted = converter.to_utc(block.rows(~in_utc))
                self._refuse_other_zone_than_stated(converted.ts)
                block = Block.join([block.rows(in_utc), converted])
            yield block
        if converter:
            yield from converter.repeated_hours()
        if other_zone and not self.used_zone:
            raise OptionError(self.path, self.given, "zone", other_zone)

    def written_time(self, line: int) -> str:
        """The time of the row in this line, as the file has it."""
        for lines, rows in scan_rows(self.text, self.layout):
            if line in lines:
                row = rows[lines.index(line)]
                return " ".join(row[n].strip() for n in self.layout.time.all_positions)
        return ""

    def _other_zone(self, block: Block, offsets: Floats) -> str | None:
        """Words about the first stamp that has another zone than the user has given."""
        if not self.given.zone:
            return None
        for n in np.flatnonzero(offsets_at(self.given.zone, block.ts) != offsets)[:1]:
            zone = f"UTC{format_offset(int(offsets[n]))}" if offsets[n] else "UTC"
            return f"its stamps state their own zone, which is {zone} in line {block.line[n]}"
        return None

    def _refuse_other_zone_than_stated(self, ts: Ints) -> None:
        stated, given = self.layout.zone, self.given.zone
        if stated and given and (offsets_at(stated, ts) != offsets_at(given, ts)).any():
            raise OptionError(self.path, self.given, "zone", f"it states that its zone is {stated}")

    def _no_zone(self, line: int) -> UsageError:
        fault = f"line {line}: its stamp has no time zone"
        if name := self.layout.zone_name:
            fault = f"its header says {name}, which does not settle its zone"
        return UsageError(
            f"{self.path}: {fault}. If its clock is never changed, give its offset, as in "
            "--utc-offset +01:00. If it follows daylight saving, give its zone, as in "
            "--timezone Europe/Madrid."
        )

    def _parse_quickly(self, chunk: Chunk) -> tuple[Block, Floats] | None:
        """The result of `_parse_cell_by_cell` if the chunk is plain enough for numpy, or None."""
        layout = self.layout
        needs_cells = layout.verdicts or layout.span or layout.has_footer or layout.fault
        if self._decimal != "." or needs_cells or self.long_table:
            return None
        positions = {n for column in self.columns.values() for n in column.positions}
        plain = read_plain(chunk.lines, layout, positions)
        if not plain:
            return None
        stamps, numbers = plain
        values = [
            sum(self._known(numbers[n], n, channel) for n in column.positions)
            for channel, column in self.columns.items()
        ]
        lines = chunk.after + 1 + np.arange(len(chunk.lines))
        return self._block(lines, stamps, values), stamps.offset

    def _parse_cell_by_cell(self, chunk: Chunk) -> tuple[Block, Floats]:
        """The chunk's block, and the offset of each of its rows that is in UTC already."""
        layout = self.layout
        lines, rows = chunk.rows(self.rejected)
        stamps = parse_stamps([layout.time(row) for row in rows], self.time.date_order)
        faults = {
            n: f"{show(layout.time.written(rows[n]))} is not a date and time"
            for n in np.flatnonzero(np.isnan(stamps.local)).tolist()
        }
        lost: list[tuple[int, str]] = []
        values = [self._values(rows, *item, lost) for item in self.columns.items()]
        block = self._block(lines, stamps, values)
        self._fill_verdicts(block, rows)
        faults = self._fill_spans(block, rows, stamps) | faults

        for n, cause in lost:
            if np.isnan(block.values[:, n]).all():  # Nothing is left of its row.
                faults.setdefault(n, cause)
            elif n not in faults:
                self.unreadable.add(lines[n], cause)
        good = np.ones(len(rows), dtype=bool)
        for n, cause in faults.items():
            good[n] = False
            if not _is_all_missing(rows[n]):
                self.rejected.add(lines[n], cause)
        return block.rows(good), stamps.offset[good]

    def _values(
        self, rows: list[list[str]], channel: str, column: Column, lost: list[tuple[int, str]]
    ) -> Floats:
        """A channel's value in each row. Each unreadable cell is added to `lost`, with its row."""
        total = np.zeros(len(rows))
        for position in column.positions:
            cells = [row[position] for row in rows]
            if self.long_table:
                labels = (series_of(row, self.long_table.positions) for row in rows)
                pairs = zip(cells, labels, strict=True)
                cells = [cell if series == column.series else "" for cell, series in pairs]
            numbers, unreadable = parse_numbers(cells, self._decimal, ())
            total += self._known(numbers, position, channel)
            name = show(self.layout.header[position])
            for n in unreadable:
                has_unit = is_unit(re.sub(r"^[-\d.,\s]+", "", cells[n])) and cells[n][:1].isdigit()
                fix = ". Save the numbers without their unit" if has_unit else ""
                lost.append((n, f"{show(cells[n])} in column {name} is not a number{fix}"))
        return total

    def _known(self, numbers: Floats, position: int, channel: str) -> Floats:
        """With NaN in place of each code for "no value"."""
        code = self.layout.missing.get(self.layout.header[position], np.nan)
        return without_sentinels(numbers, [*self._sentinels[channel], code])

    def _block(self, lines: ArrayLike, stamps: Stamps, values: Sequence[ArrayLike]) -> Block:
        """A block whose verdicts and spans are not yet filled."""
        count = len(stamps.local)
        return Block(
            line=np.asarray(lines, np.int64),
            ts=np.nan_to_num(stamps.seconds).astype(np.int64) + self.layout.shift,
            span=np.zeros(count, dtype=np.int64),
            averaged=np.zeros(count, dtype=bool),
            values=np.array(values),
            verdicts=np.full((len(values), count), NOT_TESTED, dtype=np.uint8),
        )

    def _fill_verdicts(self, block: Block, rows: list[list[str]]) -> None:
        layout = self.layout
        for index, column in enumerate(self.columns.values()):
            if verdict := layout.verdicts.get(layout.header[column.positions[0]]):
                position = layout.header.index(verdict.name)
                block.verdicts[index] = [verdict.parse(row[position]) for row in rows]
        if layout.flags_missing_values:
            block.verdicts[np.isnan(block.values)] = NOT_TESTED

    def _fill_spans(self, block: Block, rows: list[list[str]], stamps: Stamps) -> dict[int, str]:
        """Fill the spans that the rows state. The result says why any row has none."""
        layout, step, faults = self.layout, self.time.step, {}
        if layout.span:
            for n, row in enumerate(rows):
                try:
                    block.span[n], block.averaged[n] = layout.span(row)
                except ValueError as error:
                    faults[n] = str(error)
        elif layout.time.end and step and step <= self._longest_period:
            lengths = period_lengths(layout, rows, stamps, self.time.date_order)
            if self.time.zone and self.time.zone.utcoffset(None) is None:
                lengths[np.abs(lengths - step) == 3600] = step  # The clock was changed.
            fits = (lengths > 0) & (lengths <= self._longest_period)
            block.span[fits], block.averaged[fits] = lengths[fits], True
            for n in np.flatnonzero(~fits).tolist():
                end = show(layout.time.end.written(rows[n]))
                faults[n] = f"its end, {end}, is not within timing.interval after its start"
        return faults


def _recognise(file: TextFile, config: Config, given: Conventions) -> tuple[Format, Layout]:
    head = Head(file, config, given)
    head.refuse_if_empty_or_too_wide()
    found = detect_format(head)
    if not found:
        raise why_no_table(head)
    entry, _ = found
    for name in given.given & {"time_column", "time_format"} if entry.fixes_time else ():
        raise OptionError(file.path, given, name, f"the format {entry.name} fixes its time columns")
    return found


def _is_all_missing(row: Row) -> bool:
    """Some programs write a row of nothing but NA for a record that they lack. It is no fault."""
    values, unreadable = parse_numbers(row, ".")
    return not unreadable and bool(np.isnan(values).all())


def read_plain(
    lines: list[str],
    layout: Layout,
    columns: Collection[int],
) -> tuple[Stamps, dict[int, Floats]] | None:
    """Parse lines with numpy, which is several times faster than going cell by cell.

    Every line must be a whole row, with an ISO 8601 stamp and a bare number in each of `columns`.
    Otherwise the result is None.
    """
    position = layout.time.positions[0]
    if layout.time != TimeColumns((position,)) or position in columns or not layout.delimiter:
        return None
    # numpy and `csv` disagree about a quote after a space, and about one that is never closed.
    if lines[-1].count('"') % 2 or ' "' in "".join(lines) or not lines[0].strip():
        return None
    dtypes = ["U1"] * len(layout.header)
    for column in columns:
        dtypes[column] = "f8"
    dtypes[position] = ISO_BYTES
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
    if position > 0 and any(line.startswith(("#", '"#', "`", " ")) for line in lines):
        return None
    stamps = parse_iso(table[f"f{position}"].copy())
    if len(table) != len(lines) or stamps is None or np.isnan(stamps.local).any():
        return None
    return stamps, {column: table[f"f{column}"] for column in columns}
