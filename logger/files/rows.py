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


class Stretch:
    """Some lines of a file, which follow line number `after`."""

    def __init__(self, lines: list[str], rest: Iterator[str], after: int, file: TextFile) -> None:
        self.lines, self.after = lines, after
        self.reached = after + len(lines)  # further, if a quoted cell runs on
        self.last_blank = -1  # line
        self._rest, self._file = rest, file

    def rows(self, layout: Layout, rejected: Lines) -> tuple[list[int], list[list[str]]]:
        """Only rows that have a cell for every named column, and something in them."""
        width, repeated = len(layout.header), {tuple(row) for row in layout.preamble}
        numbers, rows = list[int](), list[list[str]]()
        lines = itertools.chain(self.lines, self._rest)
        for number, last, row in _numbered(lines, self.after, self._file, layout):
            # The quick test passes nearly every row of data, and no row of a header.
            if len(row) == width and row[0][:1].isdigit():
                is_data = True
            elif not any(map(str.strip, row)):
                is_data, self.last_blank = False, number
            elif layout.has_footer and number == self.last_blank + 1 and not row[0][:1].isdigit():
                _refuse_more_rows(_numbered(lines, last, self._file, layout), self._file)
                break
            elif tuple(row) in repeated or row[0] == "TOA5" or row[0].startswith(("#", "```")):
                is_data = False
            else:
                _refuse_another_header(row, number, self._file, layout)
                is_data = not any(map(str.strip, [*row[width:], *layout.header[len(row) :]]))
                if not is_data:
                    rejected.add(number, f"it has {len(row)} cells, and the header {width}")
                row += [""] * (width - len(row))
            if is_data:
                numbers.append(number)
                rows.append(row)
            if last >= self.reached:
                self.reached = last
                break
        return numbers, rows


def stretches(
    file: TextFile,
    layout: Layout,
    on_progress: Callable[[float], None] = lambda _: None,
    most: int = _ROWS_IN_A_BLOCK,
) -> Iterator[Stretch]:
    """All that follows the header. Each must be done with before the next is taken."""
    size = min(_CELLS_IN_A_BLOCK // len(layout.header), most)
    with file.lines(on_progress) as lines:
        preamble = itertools.islice(_numbered(lines, 0, file, layout), len(layout.preamble))
        reached = max((last for _, last, _ in preamble), default=0)
        stretch = Stretch([], lines, reached, file)
        while block := list(itertools.islice(lines, size)):
            before, stretch = stretch, Stretch(block, lines, stretch.reached, file)
            stretch.last_blank = before.last_blank
            yield stretch


def _numbered(
    lines: Iterator[str], after: int, file: TextFile, layout: Layout
) -> Iterator[tuple[int, int, list[str]]]:
    """Each row, with its first and last lines."""
    if layout.delimiter is None:
        for number, line in enumerate(lines, after + 1):
            yield number, number, line.split()
        return
    reader, number = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True), after
    try:
        for row in reader:
            start, number = number + 1, after + reader.line_num
            # A stray quote swallows whole rows, where a note on two lines holds few delimiters.
            if number > start and any(
                "\n" in c and c.count(layout.delimiter) >= len(layout.header) - 1 for c in row
            ):
                raise FileError(f"{file.path}: line {start}: a quote is opened and never closed.")
            yield start, number, row
    except csv.Error as error:
        raise FileError(
            f"{file.path}: line {number + 1}: a quote is never closed ({error})."
        ) from error


def _refuse_more_rows(footer: Iterator[tuple[int, int, list[str]]], file: TextFile) -> None:
    for number, _, row in footer:
        if len(row) > 1 and row[0][:1].isdigit():
            raise FileError(
                f"{file.path}: line {number}: rows follow its footer. Split the file after that."
            )


def _refuse_another_header(row: list[str], number: int, file: TextFile, layout: Layout) -> None:
    names, known = ({c.strip().casefold() for c in cells} - {""} for cells in (row, layout.header))
    if len(names & known) >= min(2, len(known)):
        raise FileError(
            f"{file.path}: line {number} is another header, {show(row)}, so the columns change "
            "there. Split the file at that line."
        )
