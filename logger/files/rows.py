"""A file's rows of data, a block at a time, with their line numbers."""

import csv
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from logger.config.problems import show
from logger.files.layout import Layout
from logger.files.text import FileError, TextFile

MOST_COLUMNS = 10_000
_CELLS_IN_A_BLOCK, _ROWS_IN_A_BLOCK = 200_000, 20_000
_LINES_SHOWN = 10


@dataclass
class Lines:
    """A count of rows, with the first few of them."""

    count: int = 0
    first: list[tuple[int, str]] = field(default_factory=list)  # line, and what about it

    def extend(self, lines: list[int]) -> None:
        for line in sorted(lines)[:_LINES_SHOWN]:
            self.add(line)
        self.count += max(len(lines) - _LINES_SHOWN, 0)

    def add(self, line: int, cause: str = "") -> None:
        self.count += 1
        if len(self.first) < _LINES_SHOWN or line < self.first[-1][0]:
            self.first = sorted([*self.first, (line, cause)])[:_LINES_SHOWN]


def data_rows(
    file: TextFile, layout: Layout, rejected: Lines, on_progress: Callable[[float], None]
) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Only rows that have a cell for every named column, and something in them."""
    width = len(layout.header)
    size = min(_CELLS_IN_A_BLOCK // width, _ROWS_IN_A_BLOCK)
    repeated = {tuple(row) for row in layout.preamble}
    with file.lines(on_progress) as lines:
        numbered = itertools.islice(_numbered(lines, file, layout), len(layout.preamble), None)
        while block := list(itertools.islice(numbered, size)):
            numbers, rows = list[int](), list[list[str]]()
            for number, row in block:
                # The quick test passes nearly every row of data, and no row of a header.
                if not (len(row) == width and row[0][:1].isdigit()):
                    if not any(map(str.strip, row)):
                        if layout.has_footer and (rows or number > len(layout.preamble) + 1):
                            yield numbers, rows
                            return
                        continue
                    if (
                        tuple(row) in repeated
                        or row[0] == "TOA5"
                        or row[0].startswith(("#", "```"))
                    ):
                        continue
                    _refuse_another_header(row, number, file, layout)
                    if any(map(str.strip, row[width:])) or any(
                        map(str.strip, layout.header[len(row) :])
                    ):
                        rejected.add(number, f"it has {len(row)} cells, and the header {width}")
                        continue
                    row += [""] * (width - len(row))
                numbers.append(number)
                rows.append(row)
            yield numbers, rows


def _numbered(
    lines: Iterator[str], file: TextFile, layout: Layout
) -> Iterator[tuple[int, list[str]]]:
    if layout.delimiter is None:
        yield from enumerate(map(str.split, lines), 1)
        return
    reader, number = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            start, number = number + 1, reader.line_num
            # A stray quote swallows whole rows, where a note on two lines holds few delimiters.
            if number > start and any(
                "\n" in c and c.count(layout.delimiter) >= len(layout.header) - 1 for c in row
            ):
                raise FileError(f"{file.path}: line {start}: a quote is opened and never closed.")
            yield start, row
    except csv.Error as error:
        raise FileError(
            f"{file.path}: line {number + 1}: a quote is never closed ({error})."
        ) from error


def _refuse_another_header(row: list[str], number: int, file: TextFile, layout: Layout) -> None:
    names, known = ({c.strip().casefold() for c in cells} - {""} for cells in (row, layout.header))
    if len(names & known) >= min(2, len(known)):
        raise FileError(
            f"{file.path}: line {number} is another header, {show(row)}, so the columns change "
            "there. Split the file at that line."
        )
