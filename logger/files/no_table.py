"""Say why no table with times was found in a file."""

from collections import Counter

from logger.config.problems import show, show_some
from logger.errors import GvilogError, UsageError
from logger.files.header import HEAD_LINES, TABLE_DELIMITERS, Head, has_data, is_plain_number
from logger.files.names import words_of
from logger.files.rows import is_blank
from logger.files.stamps import kind_of
from logger.files.text import NoTableError
from logger.files.time_columns import chosen_positions


def why_no_table(head: Head) -> GvilogError:
    path, given = head.path, head.given
    tables = [_widest_rows(head.rows(delimiter)) for delimiter in (*TABLE_DELIMITERS, None)]
    # Every text has spaces, so they count only if they separate numbers.
    if (
        not any(map(is_plain_number, tables[-1][-1]))
        or max(len(rows[0]) for rows in tables[:-1]) > 1
    ):
        tables.pop()
    rows = max(tables, key=lambda rows: (len(rows[0]) > 1, len(rows), len(rows[0])))
    last = rows[-1]
    titles = [
        row
        for row in rows[:-1]
        if not has_data(row) and 2 * len(list(filter(None, row))) > len(row)
    ]
    names = titles[0] if titles else last
    kinds = set(map(kind_of, last))
    if len(names) < 2:
        reason = f"it is not a table. Its last line here is {show(head.lines[-1].strip())}"
        return NoTableError(path, f"{reason}. If it holds data, convert it to CSV")
    if not has_data(last):
        if len(head.lines) > HEAD_LINES:
            return NoTableError(path, f"no table starts in its first {HEAD_LINES:,} lines")
        return NoTableError(path, "it has no rows of data")
    shown = f"One row is {show_some(last, 12)}"
    if titles:
        shown = f"Its columns are {show_some(names)}. {shown}"
    if given.time_column and chosen_positions(names, given.time_column) is None:
        return UsageError(
            f"{path}: --time-column must give the name or the position of one column. {shown}."
        )
    words = {word for row in titles for name in row for word in words_of(name)}
    if {"month", "day", "hour"} <= words and "year" not in words:
        return NoTableError(path, f"its rows have no year. Add a column Year. {shown}")
    if given.time_format:
        fault = f"its times do not fit --time-format {show(given.time_format)}"
        return UsageError(f"{path}: {fault}. {shown}.")
    if "date" in kinds and len({row[0] for row in rows}) == len(rows):
        fault = "its rows have a date but no time of day. Daily values cannot be imported"
        return NoTableError(path, f"{fault}. {shown}")
    if "time" in kinds and "date" not in kinds:
        fault = "its rows have a time of day, but no date that gvilog can read"
    else:
        fault = "gvilog finds no date and time in its rows"
    fix = 'If it has them, describe them as in --time-column 1 --time-format "%d/%m/%Y %H:%M"'
    return NoTableError(path, f"{fault}. {shown}. {fix}")


def _widest_rows(rows: list[list[str]]) -> list[list[str]]:
    """The rows that have the commonest number of cells."""
    rows = [row for row in rows if not is_blank(row)] or [[""]]
    counts = Counter(map(len, rows))
    width = max(counts, key=lambda width: (counts[width], width))
    return [row for row in rows if len(row) == width]
