"""Time stamps from the text of cells, as seconds on the file's own clock."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.solar.arrays import Floats

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DATE = (
    r"(?P<iso>\d{4}[-/.]\d\d?[-/.]\d\d?)|(?P<compact>\d{8})|(?P<ordinal>\d{4}-\d{3})"
    r"|(?P<either>\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
    r"|(?P<named>(?:\d\d?[- ][a-z]{3,9}[- ]|[a-z]{3,9} \d\d?,? )\d{4})"
)
_TIME = (
    r"(?P<hour>\d\d?)(?::|(?<=\d\d))(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?:(?<=[ap])\.?m\.?)? ?(?P<zone>z|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?|utc|gmt)?"
)
_STAMP = re.compile(rf"(?:{_DATE})(?:(?:[t:]|,? +)(?P<time>.+))?", re.ASCII)
_TIME_OF_DAY = re.compile(_TIME, re.ASCII)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z|[-+]\d\d:\d\d)?")
_ISO_WIDTH = 26  # more than `_PLAIN_ISO` takes, so that a cell that was cut short shows
ISO_BYTES = f"S{_ISO_WIDTH}"
_EPOCH = date(1970, 1, 1)
_EARLIEST, _LATEST = -2_208_988_800, 4_133_980_800  # 1900 to the end of 2100


class Stamps(NamedTuple):
    local: Floats  # NaN where a cell is no time
    offset: Floats  # NaN where it has no zone


def kind_of(cell: str) -> str | None:
    """One of "stamp", "date" and "time", or None."""
    text = cell.strip().lower()
    if match := _STAMP.fullmatch(text):
        if match["time"] is None:
            return None if match["compact"] and not text.startswith(("19", "20")) else "date"
        return "stamp" if _time(match["time"]) else None
    return "time" if ":" in text and _time(text) else None


def leading_numbers(cell: str) -> tuple[int, int] | None:
    """The day and the month of a date that does not say which is which."""
    match = _STAMP.fullmatch(cell.strip().lower())
    if not (match and match["either"]):
        return None
    first, second, _ = re.split("[-/.]", match["either"])
    return int(first), int(second)


def parse_stamps(cells: Sequence[str], day_first: bool) -> Stamps:
    """To the nearest second."""
    fitting = cells and max(map(len, cells)) < _ISO_WIDTH and "".join(cells).isascii()
    if fitting and (stamps := parse_iso(np.array(cells, ISO_BYTES))):
        return stamps
    parsed = np.array([_parse(cell, day_first) for cell in cells], dtype=float)
    return _within_range(*parsed.reshape(-1, 2).T)


def parse_iso(cells: NDArray[np.bytes_]) -> Stamps | None:
    """The usual case, all in ISO 8601 with one zone or none, at numpy's speed."""
    first, codes = cells[0].decode("latin-1"), cells.view(np.uint8).reshape(len(cells), -1)
    alike = (codes[:, 16] == ord(":")).all() and (codes[:, 19:] == codes[0, 19:]).all()
    if alike and _PLAIN_ISO.fullmatch(first) and (codes[:, 18] - ord("0") < 10).all():
        with suppress(ValueError):
            # Through a list: numpy's cast of a long array crashes the process at a bad date.
            local = np.array(cells.astype("S19").tolist(), "datetime64[s]").astype(float)
            return _within_range(local, np.full(len(cells), _parse(first, False)[1]))
    return None


def _within_range(local: Floats, offset: Floats) -> Stamps:
    return Stamps(np.where((local < _EARLIEST) | (local >= _LATEST), np.nan, local), offset)


def _parse(cell: str, day_first: bool) -> tuple[float, float]:
    match = _STAMP.fullmatch(cell.strip().lower())
    if match:
        kind = next(
            name for name in ("iso", "either", "compact", "ordinal", "named") if match[name]
        )
        # A spreadsheet leaves the time out at midnight.
        day, time = _date(kind, match[kind], day_first), _time(match["time"] or "0:00")
        if day is not None and time:
            return day + time[0], time[1]
    return np.nan, np.nan


@lru_cache(maxsize=1024)
def _date(kind: str, text: str, day_first: bool) -> int | None:
    numbers = [int(part) for part in re.findall(r"\d+", text)]
    try:
        if kind == "ordinal":
            day = date(numbers[0], 1, 1) + timedelta(numbers[1] - 1)
            return (day - _EPOCH).days * 86400 if day.year == numbers[0] else None
        if kind == "compact":
            numbers = [int(text[:4]), int(text[4:6]), int(text[6:])]
        elif kind == "named":
            numbers = [numbers[1], _MONTHS.index(re.findall("[a-z]+", text)[0][:3]) + 1, numbers[0]]
        elif kind == "either":
            first, second, year = numbers
            year += 0 if year > 99 else 1900 if year >= 70 else 2000
            numbers = [year, second, first] if day_first else [year, first, second]
        return (date(*numbers) - _EPOCH).days * 86400
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=4096)
def _time(text: str) -> tuple[int, float] | None:
    """Seconds into the day, and the zone's offset or NaN."""
    match = _TIME_OF_DAY.fullmatch(text)
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds, offset = round(hour * 3600 + minute * 60 + second), np.nan
    if zone := match["zone"]:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in zone else 1)
    valid = minute < 60 and second < 61 and seconds <= 86400 and not abs(offset) > 14 * 3600
    return (seconds, offset) if valid else None
