"""A file's rows of data: first as chunks of text, and then, once parsed, as blocks of arrays."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.config.problems import show
from logger.files.layout import Layout, Row
from logger.files.text import FileError, TextFile
from logger.solar.arrays import Floats, Ints, Mask

_CELLS_IN_A_CHUNK = 200_000
_ROWS_IN_A_CHUNK = 20_000
_ROWS_IN_A_SCAN = 1000
_LINES_SHOWN = 10
ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB writes these rows above a header.


class Block(NamedTuple):
    """Parsed rows. The last axis of each array is the row."""

    line: Ints  # the number of the row's line in the file
    ts: Ints
    # The two parts of each row's `Span`, if each row states its own. Otherwise they are 0.
    span: Ints
    averaged: Mask
    values: Floats  # indexed [channel, row]
    verdicts: NDArray[np.uint8]  # indexed in the same way

    def rows(self, chosen: Mask | Ints) -> "Block":
        return Block._make(array[..., chosen] for array in self)

    def save(self, file: IO[bytes]) -> None:
        for array in self:
            np.save(file, array)

    @classmethod
    def load(cls, file: IO[bytes]) -> "Block":
        return cls(*(np.load(file) for _ in cls._fields))

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*blocks, strict=True)))


@dataclass
class RowTally:
    """A count of rows, such as the rejected ones, with the line and cause of the first few."""

    count: int = 0
    first: list[tuple[int, str]] = field(default_factory=list)

    def add(self, line: int, cause: str = "") -> None:
        self.count += 1
        if len(self.first) < _LINES_SHOWN or line < self.first[-1][0]:
            self.first = sorted([*self.first, (line, cause)])[:_LINES_SHOWN]

    def extend(self, lines: list[int]) -> None:
        for line in sorted(lines)[:_LINES_SHOWN]:
            self.add(line)
        self.count += max(len(lines) - _LINES_SHOWN, 0)


def read_chunks(
    file: TextFile,
    layout: Layout,
    on_progress: Callable[[float], None] = lambda _: None,
    most_rows: int = _ROWS_IN_A_CHUNK,
) -> Iterator["Chunk"]:
    """All the lines after the preamble. Finish with each chunk before you take the next."""
    size = min(_CELLS_IN_A_CHUNK // len(layout.header), most_rows)
    with file.lines(on_progress) as written:
        lines = layout.rewrite_lines(written) if layout.rewrite_lines else written
        preamble = itertools.islice(_split(lines, 0, file, layout), len(layout.preamble))
        after = max((last for _, last, _ in preamble), default=0)
        last_blank = -1
        while taken := list(itertools.islice(lines, size)):
            chunk = Chunk(file, layout, taken, lines, after, last_blank)
            yield chunk
            after, last_blank = chunk.last_line, chunk.last_blank


def scan_rows(file: TextFile, layout: Layout) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Line numbers and rows in short chunks, for a search that usually ends in the first rows."""
    for chunk in read_chunks(file, layout, most_rows=_ROWS_IN_A_SCAN):
        yield chunk.rows(RowTally())


@dataclass
class Chunk:
    """Consecutive lines of a file."""

    file: TextFile
    layout: Layout
    lines: list[str]
    rest: Iterator[str]  # the lines that follow
    after: int  # the number of the line before the first
    last_blank: int  # the number of the latest blank line

    def __post_init__(self) -> None:
        # `rows` moves this on if a quoted cell continues past the chunk's lines.
        self.last_line = self.after + len(self.lines)

    def rows(self, rejected: RowTally) -> tuple[list[int], list[list[str]]]:
        """The line numbers and the cells of the rows of data.

        Blank rows, comments and repeated headers are skipped. A row that lacks a named column,
        or has a value beyond the last column, is added to `rejected`.
        """
        file, layout = self.file, self.layout
        width = len(layout.header)
        preamble = {tuple(row) for row in layout.preamble}
        numbers: list[int] = []
        rows: list[list[str]] = []
        lines = itertools.chain(self.lines, self.rest)
        for number, last, row in _split(lines, self.after, file, layout):
            # This quick test passes nearly every row of data, and no row of a header.
            if len(row) == width and row[0][:1].isdigit():
                is_data = True
            elif is_blank(row):
                is_data = False
                self.last_blank = number
            elif layout.has_footer and number == self.last_blank + 1 and not row[0][:1].isdigit():
                _refuse_rows_after_footer(_split(lines, last, file, layout), file)
                break
            elif tuple(row) in preamble or row[0] in layout.titles:
                is_data = False
            elif row[0].startswith(("#", "```", "<br")):
                is_data = False
                _refuse_changed_preamble(row, number, file, layout)
            else:
                _refuse_another_header(row, number, file, layout)
                is_data = is_blank(row[width:]) and is_blank(layout.header[len(row) :])
                if not is_data:
                    rejected.add(number, f"it has {len(row)} cells, but the header has {width}")
                row += [""] * (width - len(row))
            if is_data and layout.fault and (fault := layout.fault(row)):
                is_data = False
                rejected.add(number, fault)
            if is_data:
                numbers.append(number)
                rows.append(row)
            if last >= self.last_line:
                self.last_line = last
                break
        return numbers, rows


def is_blank(row: Row) -> bool:
    return not any(map(str.strip, row))


def _split(
    lines: Iterator[str], after: int, file: TextFile, layout: Layout
) -> Iterator[tuple[int, int, list[str]]]:
    """The number of each row's first line, the number of its last line, and its cells."""
    if layout.delimiter is None:
        for number, line in enumerate(lines, after + 1):
            yield number, number, line.split()
        return
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    last = after
    try:
        for row in reader:
            first = last + 1
            last = after + reader.line_num
            # A cell may hold a note of several lines. If it holds a whole row, a quote is stray.
            if last > first and any(
                "\n" in cell and cell.count(layout.delimiter) >= len(layout.header) - 1
                for cell in row
            ):
                raise _unclosed_quote(file, first)
            yield first, last, row
    except csv.Error as error:
        raise _unclosed_quote(file, last + 1, f" ({error})") from error


def _unclosed_quote(file: TextFile, line: int, detail: str = "") -> FileError:
    return FileError(
        f"{file.path}: line {line}: a quote is opened and never closed{detail}. "
        "Close it or remove it."
    )


def _refuse_rows_after_footer(footer: Iterator[tuple[int, int, list[str]]], file: TextFile) -> None:
    for number, _, row in footer:
        if len(row) > 1 and row[0][:1].isdigit():
            raise FileError(
                f"{file.path}: line {number}: more rows follow its footer. "
                "Split the file after the footer."
            )


def _refuse_another_header(row: Row, number: int, file: TextFile, layout: Layout) -> None:
    def names(cells: Row) -> set[str]:
        return {cell.strip().casefold() for cell in cells} - {""}

    known = names(layout.header)
    if len(names(row) & known) >= min(2, len(known)):
        raise _another_header(row, number, file)
    _refuse_changed_preamble(row, number, file, layout)


def _refuse_changed_preamble(row: Row, number: int, file: TextFile, layout: Layout) -> None:
    """In joined files, a later header may have another zone or other units."""
    if row[0].startswith("#") and re.search("(?i)time[ _]?zone", row[0]):
        raise _another_header(row, number, file)
    has_data = any(cell[:1].isdigit() for cell in row)
    if has_data or len(row) != len(layout.header) or row[0] in ANNOTATIONS:
        return
    for earlier in layout.preamble:
        pairs = zip(row, earlier, strict=False)
        if len(earlier) == len(row) and any(a == b and a.strip() for a, b in pairs):
            raise _another_header(row, number, file)


def _another_header(row: Row, number: int, file: TextFile) -> FileError:
    return FileError(
        f"{file.path}: line {number} is another header, {show(row)}, so the columns, their units "
        "or the zone change there. Split the file at that line."
    )
