"""Times that are written as numbers, or in a form that the user describes with --time-format.

Each function looks at some cells of a column. It returns a function that rewrites any cell of
that column as a text that `stamps` can read, or raises ValueError if the cell does not fit.
"""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from logger.config.problems import show
from logger.errors import UsageError
from logger.files.stamps import full_year

Rewrite = Callable[[str], str]

_NUMBER = re.compile(r"\s*\d{1,19}(?:[.,](\d{1,19}))?\s*", re.ASCII)
# A number is taken for a time only if it falls in the years 1971 to 2099.
_UNIX_SECONDS = (3.2e7, 4.1e9)
_SERIAL_DAYS = (25_934, 73_050)
_UNIX_EPOCH = datetime.fromisoformat("1970-01-01")
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_ROUND_STEPS = (3600, 1800, 1200, 900, 600, 360, 300, 180, 120, 60, 30, 20, 15, 10, 5, 1)
_WIDTHS = {"Y": 4, "j": 3} | dict.fromkeys("ymdHIMS", 2)


class AmbiguousTimeError(Exception):
    """The numbers can be read in two ways. The message says how to choose."""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _number(cell: str) -> float:
    if not is_number(cell):
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def _after(start: datetime, seconds: float) -> str:
    try:
        return (start + timedelta(seconds=round(seconds))).isoformat()
    except OverflowError:
        raise ValueError(seconds) from None


def numeric_stamp(cells: Sequence[str], is_named: bool) -> Rewrite | None:
    """For Unix time, YYYYMMDDHH, or a spreadsheet's days. `is_named` if the column's name fits."""
    numbers = sorted(map(_number, cells))
    middle = numbers[len(numbers) // 2]
    if all(_fits(cell, "%Y%m%d%H") and cell.strip()[:2] in ("19", "20") for cell in cells):
        return lambda cell: f"{cell.strip()[:8]} {cell.strip()[8:]}"
    for form in ("%y%m%d%H%M", "%y%m%d%H%M%S"):
        if all(_fits(cell, form) for cell in cells):
            raise AmbiguousTimeError(
                f"{show(cells[0].strip())} could be a date and time, or Unix time. "
                f'Say which with --time-format "{form}" or --time-format "%s"'
            )
    for per_second in (1, 10**3, 10**6, 10**9):
        # Eight digits are more often a date or a serial number than a time in the 1970s.
        if 3 * _UNIX_SECONDS[0] < middle / per_second < _UNIX_SECONDS[1]:
            return _unix_time(per_second, "Z")
    has_fractions = any(number % 1 for number in numbers)
    if _SERIAL_DAYS[0] < middle < _SERIAL_DAYS[1] and has_fractions and is_named:
        seconds = _to_seconds(cells, 86400)
        return lambda cell: _after(_SPREADSHEET_EPOCH, seconds(cell))
    return None


def _unix_time(per_second: int, zone: str) -> Rewrite:
    def rewrite(cell: str) -> str:
        seconds = _number(cell) / per_second
        if seconds < _UNIX_SECONDS[0]:  # a number that was cut off, or a clock that was never set
            raise ValueError(cell)
        return _after(_UNIX_EPOCH, seconds) + zone

    return rewrite


def serial_date(cells: Sequence[str]) -> Rewrite | None:
    """For the whole days of a spreadsheet, which need a time of day from another column."""
    if all(n % 1 == 0 and _SERIAL_DAYS[0] < n < _SERIAL_DAYS[1] for n in map(_number, cells)):
        return lambda cell: _after(_SPREADSHEET_EPOCH, _number(cell) * 86400)[:10]
    return None


def whole(cell: str) -> int:
    """A part of a date. Some programs write every number with a fraction, as in 2026.0."""
    number = _number(cell)
    if number % 1:
        raise ValueError(cell)
    return int(number)


def decimal_day(cells: Sequence[str]) -> Callable[[str, str], str] | None:
    """For a year and a day of the year with a fraction. Day 1.5 is noon on 1 January."""
    if not any(_number(cell) % 1 for cell in cells):
        return None
    seconds = _to_seconds(cells, 86400)

    def rewrite(year: str, day: str) -> str:
        if not 1 <= _number(day) <= 367:
            raise ValueError(day)
        return _after(_UNIX_EPOCH.replace(year=full_year(whole(year))), seconds(day) - 86400)

    return rewrite


def time_of_day(cells: Sequence[str], unit: str | None, several_days: bool) -> Rewrite:
    """For hours, HHMM, HHMMSS, HH.MM or a part of a day.

    `unit` is "hour" or "hhmm" if the column's name says so. The numbers count for more.
    """
    numbers = [_number(cell) for cell in cells]
    highest = sorted(numbers)[int(0.99 * len(numbers))]  # one damaged cell must not decide
    if any(number % 1 for number in numbers):
        if _is_minutes_after_a_point(numbers):
            return lambda cell: f"{_number(cell):.2f}"
        is_part_of_day = highest <= 1 and (unit != "hour" or several_days)
        seconds = _to_seconds(cells, 86400 if is_part_of_day else 3600)
        return lambda cell: clock_text(seconds(cell))
    width = max(len(cell.strip()) for cell in cells if cell.strip().isdigit() or len(cells) == 1)
    if highest > 2400 or width == 6:
        return lambda cell: f"{whole(cell):06}"
    if highest > 24 or width == 4 or unit == "hhmm":
        return lambda cell: f"{whole(cell):04}"
    # As HHMM, each day would last 24 minutes at most.
    if unit == "hour" or several_days:
        return lambda cell: f"{whole(cell)}:00"
    raise AmbiguousTimeError(
        f"the time {show(cells[-1].strip())} could be hours, or minutes after midnight. "
        'Name its column "hour" or "hhmm"'
    )


def clock_text(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _is_minutes_after_a_point(numbers: list[float]) -> bool:
    """Whether 10.30 is half past ten. It is if the rows then keep their step more often."""
    hundredths = [round(number % 1 * 100, 6) for number in numbers]
    if any(part % 1 or part >= 60 for part in hundredths):
        return False

    def steady_rows(times: list[float]) -> int:
        gaps = [round((b - a) % 24, 6) for a, b in pairwise(times)]
        return max(map(gaps.count, set(gaps)), default=0)

    as_minutes = [number // 1 + number % 1 * 100 / 60 for number in numbers]
    if steady_rows(as_minutes) != steady_rows(numbers):
        return steady_rows(as_minutes) > steady_rows(numbers)
    raise AmbiguousTimeError(
        f"the time {max(numbers, key=lambda number: number % 1):g} could be decimal hours, or "
        "hours and minutes. Write the times with a colon"
    )


def _to_seconds(cells: Sequence[str], unit: int) -> Callable[[str], int]:
    """From rounded days or hours to the seconds that were meant: 10.17 hours is 10:10:00.

    The times are taken to lie on the longest round step that every cell allows.
    """
    decimals = max(len(match[1] or "") for match in map(_NUMBER.fullmatch, cells) if match)
    error = 0.51 * unit / 10**decimals + 0.001
    times = {_number(cell) * unit for cell in cells}

    def fits(step: int) -> bool:
        rounded = [round(time / step) * step for time in times]
        is_near = all(abs(a - b) <= error for a, b in zip(times, rounded, strict=True))
        return is_near and len(set(rounded)) == len(times)

    step = next(filter(fits, _ROUND_STEPS), 1)

    def seconds(cell: str) -> int:
        time = _number(cell) * unit
        on_step = round(time / step) * step
        return on_step if abs(on_step - time) <= error else round(time)

    return seconds


def _fits(cell: str, form: str) -> bool:
    try:
        return len(cell.strip()) == _width(form) and bool(_strptime(cell.strip(), form))
    except ValueError:
        return False


def _width(form: str) -> int:
    """The number of digits in a form such as %H%M. It is 0 if the form has anything else."""
    if not re.fullmatch(f"(%[{''.join(_WIDTHS)}])+", form):
        return 0
    return sum(_WIDTHS[letter] for letter in form[1::2])


def _strptime(text: str, form: str) -> datetime:
    try:
        return datetime.strptime(text, form)  # noqa: DTZ007 (the zone is decided later)
    except ValueError:
        if "%H" not in form:
            raise
        return datetime.strptime(text, form.replace("%H", "24")) + timedelta(1)  # noqa: DTZ007


def formatted(form: str, has_zone_option: bool) -> Rewrite:
    """For --time-format. With a zone option, %s counts from 1970 on that zone's clock."""
    if form == "%s":
        return _unix_time(1, "" if has_zone_option else "Z")
    form = form.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    _refuse_incomplete(form)
    widths = [_width(part) for part in form.split()]

    def rewrite(text: str) -> str:
        parts = text.split()
        if len(parts) == len(widths):  # Without its zeros, 0010 would be read as 01:00.
            parts = [part.zfill(width) for part, width in zip(parts, widths, strict=True)]
        return _strptime(" ".join(parts), form).isoformat()

    return rewrite


def _refuse_incomplete(form: str) -> None:
    codes = re.findall("%(.?)", form.replace("%%", ""))
    used = set(codes)
    faults = {
        f"has the unknown code %{min(used - set('YymdjHIMSfpbBaAz'), default='')}": (
            used - set("YymdjHIMSfpbBaAz")
        ),
        "has a code twice (%m is the month, and %M the minute)": len(codes) > len(used),
        "has no year (%Y or %y)": not used & set("Yy"),
        "has no day (%m and %d, or %j)": not ("j" in used or ("d" in used and used & set("mbB"))),
        "has no hour (%H or %I)": not used & set("HI"),
        "needs %I and %p together": ("I" in used) != ("p" in used),
    }
    for fault, applies in faults.items():
        if applies:
            raise UsageError(
                f'--time-format {show(form)} {fault}. An example is "%d/%m/%Y %H:%M:%S".'
            )
