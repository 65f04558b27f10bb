"""BSRN's station-to-archive files. Each holds one month.

A line such as *U0100 starts a logical record. Record 0001 gives the month, and 0004 the place.
Record 0100 has the basic measurements, on two lines for each minute, and 0300 the upward ones.
A row's time is the start of its mean, in UTC.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from functools import partial

from logger.files.columns import column_names
from logger.files.header import Head
from logger.files.layout import Layout, TimeColumns, units_by_name
from logger.files.numeric_times import clock_text


def _with_statistics(*names: str) -> list[str]:
    return [name + suffix for name in names for suffix in ("", "_std", "_min", "_max")]


_TIME = ["year", "month", "day", "minute"]
_BASIC = [
    *_with_statistics("ghi", "dni", "dhi", "lwd"),
    "temp_air",
    "relative_humidity",
    "pressure",
]
_UPWARD = _with_statistics("reflected", "lwu", "net_radiation")
_HEADER = _TIME + _BASIC + _UPWARD
_UNITS = dict.fromkeys(_BASIC + _UPWARD, "W/m²") | {
    "temp_air": "°C",
    "relative_humidity": "%",
    "pressure": "hPa",
}
_RECORD = re.compile(r"\*[UC](\d{4})\s*")
_CELLS_IN_A_FIRST_LINE = 10
_LINES_TO_PLACE = 6  # in record 0004


def find_layout(head: Head) -> Layout | None:
    if not re.fullmatch(r"\*[UC]0001\s*", head.lines[0]):
        return None
    config = head.config
    wanted = {
        name for channel in config.channels for name in (channel, *column_names(config, channel))
    }
    return Layout(
        delimiter=",",
        header=_HEADER,
        preamble=[],
        time=TimeColumns((0, 1, 2, 3), _stamp),
        rewrite_lines=partial(_as_table, with_upward=not wanted.isdisjoint(_UPWARD)),
        zone=UTC,
        stamps="start",
        units=units_by_name(_HEADER, _UNITS),
        missing=dict.fromkeys(_HEADER, -99.9),
        place=_place(head.lines),
    )


def _stamp(year: str, month: str, day: str, minute: str) -> str:
    return f"{year}-{month}-{day} {clock_text(60 * int(minute))}"


def _place(lines: list[str]) -> tuple[float, float] | None:
    """The file counts from the South Pole, and from 180° west."""
    with suppress(ValueError, IndexError):
        start = [line[2:6] if _RECORD.fullmatch(line) else "" for line in lines].index("0004")
        latitude, longitude = map(float, lines[start + _LINES_TO_PLACE].split()[:2])
        return round(latitude - 90, 3), round(longitude - 180, 3)
    return None


def _as_table(lines: Iterator[str], with_upward: bool) -> Iterator[str]:
    """A row for each minute. A damaged one gets too few cells, so that it is rejected."""
    record, month = "", ["", ""]
    waiting: list[str] | None = None  # the cells of a minute's first line
    for line in lines:
        cells, row = line.split(), []
        is_second_line = record == "0100" and line.startswith(" " * 8)
        if waiting is not None:
            joined = [*month, *waiting, *cells, *[""] * len(_UPWARD)]
            yield ",".join(joined if is_second_line else waiting) + "\n"
        had_first_line, waiting = waiting is not None, None
        if start := _RECORD.fullmatch(line):
            record = start[1]
        elif record == "0001":
            record, month = "", cells[2:0:-1]
        elif record == "0100" and not is_second_line and len(cells) == _CELLS_IN_A_FIRST_LINE:
            waiting = cells
            continue
        elif record == "0100" and not (is_second_line and had_first_line):
            row = cells
        elif record == "0300" and with_upward and cells:
            row = [*month, *cells[:2], *[""] * len(_BASIC), *cells[2:]]
        yield ",".join(row) + "\n"
    if waiting:
        yield ",".join(waiting) + "\n"
