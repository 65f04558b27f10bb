"""The logs of Kipp & Zonen's SmartExplorer.

The first cell of each row says what the row is. Only `.data` rows are readings. Each sensor's
columns have the same names, so they are chosen by position.
"""

from collections.abc import Iterator
from dataclasses import replace

from logger.files.header import SPREADSHEET_DELIMITERS, Head
from logger.files.layout import Layout

_OTHER_ROWS = (".text", ".sts", "sep=")


def find_layout(head: Head) -> Layout | None:
    if not any(line.startswith(".data.hdr") for line in head.lines):
        return None
    for delimiter in SPREADSHEET_DELIMITERS:
        starts = [row[:2] for row in head.rows(delimiter)]
        if [".data.hdr", "Date"] in starts:
            position = starts.index([".data.hdr", "Date"])
            data_start = [row[:1] for row in starts].index([".data"], position)
            table = head.table_at(delimiter, position, data_start)
            return replace(table.layout, rewrite_lines=_only_data) if table else None
    return None


def _only_data(lines: Iterator[str]) -> Iterator[str]:
    return ("\n" if line.startswith(_OTHER_ROWS) else line for line in lines)
