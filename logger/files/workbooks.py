"""Excel's workbooks. Each sheet is written out as text, which is then read like any other table."""

import csv
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from logger.files.numeric_times import clock_text
from logger.files.text import FileError

XLS_MAGIC = b"\xd0\xcf\x11\xe0"
# A workbook is held in memory as it is on disk. So are the texts of an .xlsx, once unpacked.
LARGEST_WORKBOOK = 200_000_000
_MOST_CELLS = 100_000_000
_LAST_DAY_OF_1899 = datetime.fromisoformat("1899-12-31")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and charts.
            yield
    except (FileError, OSError):
        raise
    except Exception as error:  # Both libraries let their parsers' many errors through.
        raise FileError(
            f"{path}: the workbook is damaged, or has a password ({error}). "
            "Open it in a spreadsheet, and save it again as .xlsx."
        ) from error


@contextmanager
def _opened(content: bytes, path: Path) -> Iterator[dict[str, Iterable[Iterable[Any]]]]:
    """The rows of each sheet. They are read only when they are needed."""
    # The libraries are imported here because they are slow to load, and most imports are of text.
    with _reading(path):
        if content.startswith(XLS_MAGIC):
            import xlrd

            book = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO())
            yield {name: _xls_rows(book, name) for name in book.sheet_names()}
            return
        import openpyxl

        parts = ZipFile(io.BytesIO(content)).infolist()
        if sum(p.file_size for p in parts if "worksheets/" not in p.filename) > LARGEST_WORKBOOK:
            raise too_large(path)
        with closing(openpyxl.load_workbook(io.BytesIO(content), True, data_only=True)) as xlsx:
            for sheet in xlsx.worksheets:
                sheet.reset_dimensions()  # Some programs state too few rows.
            yield {sheet.title: sheet.values for sheet in xlsx.worksheets}


def too_large(path: Path) -> FileError:
    return FileError(
        f"{path}: the workbook has over {LARGEST_WORKBOOK // 10**6} MB or {_MOST_CELLS:,} cells. "
        "Save its data as CSV."
    )


def _xls_rows(book: Any, name: str) -> Iterator[list[Any]]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value < 2:
                return timedelta(cell.value)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value  # an error has a number

    for row in book.sheet_by_name(name).get_rows():
        yield list(map(value, row))


def sheet_names(content: bytes, path: Path) -> list[str]:
    with _opened(content, path) as sheets:
        return list(sheets)


def write_sheet(content: bytes, name: str, path: Path, output: IO[bytes]) -> None:
    """Write a sheet as text with tabs. A line of it has the number of the sheet's row."""
    text = io.TextIOWrapper(output, "utf-8", "replace", newline="")
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    cells = width = 0
    with _opened(content, path) as sheets:
        for values in sheets[name]:
            row = list(map(_text, values))
            cells += max(len(row), width, 1)
            if cells > _MOST_CELLS:
                raise too_large(path)
            while row and not row[-1]:
                row.pop()
            # A workbook does not store the empty cells at the end of a row.
            width = max(width, len(row))
            writer.writerow(row and row + [""] * (width - len(row)))
    text.detach()


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        if value.year > 1900:
            return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        value -= _LAST_DAY_OF_1899  # a time of day such as 24:00
    if isinstance(value, time):
        value = datetime.combine(_LAST_DAY_OF_1899, value) - _LAST_DAY_OF_1899
    if isinstance(value, timedelta):
        return clock_text(round(value.total_seconds()))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else " ".join(str(value).split())
