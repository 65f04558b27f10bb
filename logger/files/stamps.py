"""Read the text of a time stamp as seconds on the file's own clock."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from logger.solar.arrays import Floats

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = ("day-first", "month-first", "year-first")

# The patterns and tables in this module are for text in lower case.
_MONTH_NAMES = (
    "january enero janvier januar janner gennaio janeiro januari gener styczen",
    "february febrero fevrier februar febbraio fevereiro februari luty",
    "march marzo mars marz maerz mrz marco maart mrt marts marzec",
    "april abril avril aprile kwiecien",
    "may mayo mai maggio maio mei maj maig",
    "june junio juin juni giugno junho juny czerwiec",
    "july julio juillet juli luglio julho juliol lipiec",
    "august agosto aout augustus augusti sierpien",
    "september septiembre septembre settembre setembro setiembre wrzesien",
    "october octubre octobre oktober ottobre outubro pazdziernik",
    "november noviembre novembre novembro listopad",
    "december diciembre decembre dezember dicembre dezembro desember grudzien",
)
_MORNING = ("am", "a", "vorm", "fm", "ap", "de", "πμ")
_AFTERNOON = ("pm", "p", "nachm", "em", "ip", "du", "μμ")
# In hours. CST, IST and others are missing because each is the name of several zones.
_ZONE_NAMES = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "west", "bst"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "hst": -10},
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?(?: [a-z]{3,4}| \(.*\))?", re.ASCII)

# 21/06/2026, 6/21/26 or 26.06.21. Only these and 21-jun-26 need an order.
OPEN_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)", re.ASCII)
# The others are 2026-06-21, 2026-172 and 20260621.
_NUMERIC_DATE = rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d{{4}}-\d{{3}}|{OPEN_DATE.pattern}|(?:19|20)\d{{6}}"
_DATE_THEN_TIME = re.compile(rf"({_NUMERIC_DATE})\.?(?:(?:[-t:_]|,? (?:- )?)(\d.*))?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d\d:?\d\d(?:\d\d)?z?)", re.ASCII)
_TIME_THEN_DATE = re.compile(rf"(\d\d?:.*?),? ({_NUMERIC_DATE})", re.ASCII)
# In "fri jun 21 12:00:00 2026", the year follows the time.
_WORDS_THEN_TIME = re.compile(r"(.+?)(?:,? |[t:_])(\d\d?[:h]\d\d.*?)( \d{4})?", re.ASCII)
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d\d?)"
    r"(?:(?:[:.h]|(?<=\d\d))(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<rest>\D.*)?",
    re.ASCII,
)
_HALF_OF_DAY = re.compile(r"(\w\. ?\w|[^\W\d]+)\.?(?: |$)(.*)")

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z|[-+]\d\d:\d\d)?")
_ISO_WIDTH = 26  # This is more than `_PLAIN_ISO` takes, so a longer cell cannot pass for one.
ISO_BYTES = f"S{_ISO_WIDTH}"
_LONGEST_STAMP = 100
_EPOCH = date(1970, 1, 1)
_EARLIEST = -2_208_988_800  # the start of 1900
_LATEST = 4_133_980_800  # the end of 2100


class Stamps(NamedTuple):
    local: Floats  # seconds since 1970 on the file's clock, or NaN where a cell is not a time
    offset: Floats  # seconds ahead of UTC, or NaN where a stamp has no zone

    @property
    def seconds(self) -> Floats:
        """In UTC where a stamp has a zone. Otherwise on the file's clock."""
        return self.local - np.nan_to_num(self.offset)


def parse_stamps(cells: Sequence[str], order: str | None) -> Stamps:
    """Read stamps in any known form, to the nearest second. `order` is one of `ORDERS`."""
    may_be_iso = cells and max(map(len, cells)) < _ISO_WIDTH and "".join(cells).isascii()
    if may_be_iso and (stamps := parse_iso(np.array(cells, ISO_BYTES))):
        return stamps
    parsed = np.array([parse_stamp(cell, order) for cell in cells], dtype=float)
    return _within_range(*parsed.reshape(-1, 2).T)


def parse_iso(cells: NDArray[np.bytes_]) -> Stamps | None:
    """Read stamps quickly if all are in ISO 8601, with the same zone or none. Otherwise None."""
    first = cells[0].decode("latin-1")
    # In "2026-06-21T12:00:00Z", the seconds are bytes 17 and 18, and the zone starts at 19.
    codes = cells.view(np.uint8).reshape(len(cells), -1)
    have_seconds = (codes[:, 16] == ord(":")).all() and (codes[:, 18] - ord("0") < 10).all()
    same_zone = (codes[:, 19:] == codes[0, 19:]).all()
    if have_seconds and same_zone and _PLAIN_ISO.fullmatch(first):
        with suppress(ValueError):
            # This goes through a list, because numpy's cast of a long array crashes at a bad date.
            local = np.array(cells.astype("S19").tolist(), "datetime64[s]").astype(float)
            _, offset = parse_stamp(first, None)
            return _within_range(local, np.full(len(cells), offset))
    return None


def _within_range(local: Floats, offset: Floats) -> Stamps:
    return Stamps(np.where((local < _EARLIEST) | (local >= _LATEST), np.nan, local), offset)


def parse_stamp(cell: str, order: str | None) -> tuple[float, float]:
    """The two parts of `Stamps` for one cell."""
    if parts := split_stamp(cell):
        day = parse_date(parts[0], order)
        time = parse_time(parts[1] or "0:00")  # A spreadsheet leaves it out at midnight.
        if day is not None and time:
            return day + time[0], time[1]
    return np.nan, np.nan


def split_stamp(cell: str) -> tuple[str, str] | None:
    """A stamp's date and its time of day, which may be empty. None if the cell has no date."""
    if len(cell) > _LONGEST_STAMP:
        return None
    text = _plain(cell)
    if match := _DATE_THEN_TIME.fullmatch(text) or _COMPACT.fullmatch(text):
        return match[1], match[2] or ""
    if match := _TIME_THEN_DATE.fullmatch(text):
        return match[2], match[1]
    match = _WORDS_THEN_TIME.fullmatch(text)
    day, time = (match[1] + (match[3] or ""), match[2]) if match else (text, "")
    day = _without_weekday(day)
    return (day, time) if re.fullmatch(_NUMERIC_DATE, day) or _named_date(day) else None


def _plain(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return " ".join(text.lower().split()).removeprefix("'")


def _without_weekday(text: str) -> str:
    match = re.fullmatch(rf"[^\W\d]+[.,]* ({_NUMERIC_DATE})", text)
    return match[1] if match else text


def kind_of(cell: str) -> str | None:
    """What a cell holds: "date", "time", "stamp" for both together, or None."""
    if parts := split_stamp(cell):
        if not parts[1]:
            return "date"
        return "stamp" if parse_time(parts[1]) else None
    is_clock = len(cell) < _LONGEST_STAMP and re.match(
        r"\s*\d\d?([:h]\d|\.\d\d\.| ?[apAP]|\d\d ?UTC)", cell
    )
    return "time" if is_clock and parse_time(cell) else None


@lru_cache(maxsize=1024)
def parse_date(text: str, order: str | None) -> int | None:
    """Seconds from 1970 to the start of the day, or None if there is no such day."""
    digits = re.findall("[0-9]+", text)
    if named := _named_date(text):
        first, month, last = named
        year_first = len(first) == 4 or (order == YEAR_FIRST and len(last) < 4)
        digits = [first, str(month), last] if year_first else [last, str(month), first]
    elif len(digits) == 1:
        digits = [text[:4], text[4:6], text[6:]]
    elif len(digits[0]) < 4:
        first, second, last = digits
        if order != YEAR_FIRST:
            digits = [last, first, second] if order == MONTH_FIRST else [last, second, first]
    if len(digits[0]) not in (2, 4):
        return None
    year, *rest = map(int, digits)
    try:
        if len(rest) == 2:
            day = date(full_year(year), *rest)
        elif (day := date(year, 1, 1) + timedelta(rest[0] - 1)).year != year:
            return None
    except (ValueError, OverflowError):
        return None
    return (day - _EPOCH).days * 86400


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= 70 else 2000)


@lru_cache(maxsize=1024)
def _named_date(text: str) -> tuple[str, int, str] | None:
    """The two numbers of a date such as "21 de junio de 2026", with its month between them."""
    numbers = re.findall("[0-9]+", text)
    if len(numbers) != 2 or not all(len(number) in (1, 2, 4) for number in numbers):
        return None
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    words = re.findall("[a-z]+", letters)
    months = [month for month in map(_month_of, words) if month]
    # A weekday may look like a month, as "mar" does for a Spanish Tuesday. It comes first.
    return (numbers[0], months[-1], numbers[1]) if months and len(words) <= 5 else None


def _month_of(word: str) -> int | None:
    """The month whose name starts with this word, in any language, if there is only one."""
    months = _months_by_start().get(word, set())
    return min(months) if len(months) == 1 else None


@cache
def _months_by_start() -> dict[str, set[int]]:
    months: dict[str, set[int]] = {}
    for month, names in enumerate(_MONTH_NAMES, 1):
        for name in names.split():
            for length in range(3, len(name) + 1):
                months.setdefault(name[:length], set()).add(month)
    return months


@lru_cache(maxsize=4096)
def parse_time(text: str) -> tuple[int, float] | None:
    """Seconds into the day, and the zone's offset or NaN. None if the text is not a time."""
    match = _TIME_OF_DAY.fullmatch(_plain(text))
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    zone = match["rest"] or ""
    if half := _HALF_OF_DAY.fullmatch(zone):
        word = re.sub("[. ]", "", half[1])
        if word in (*_MORNING, *_AFTERNOON):
            if hour > 12:
                return None
            hour, zone = hour % 12 + 12 * (word in _AFTERNOON), half[2]
        elif word in ("h", "hs", "uhr"):
            zone = half[2]
    seconds = round(hour * 3600 + minute * 60 + second)
    offset = parse_zone(zone) if zone else np.nan
    if minute >= 60 or second >= 61 or seconds > 86400 or offset is None:
        return None
    return seconds, offset


def is_half_of_day(cell: str) -> bool:
    return re.sub("[. ]", "", _plain(cell)) in ("am", "pm")


def parse_zone(text: str) -> int | None:
    """The seconds ahead of UTC of a zone such as "Z", "+01:00", "GMT-7" or "CEST"."""
    text = _plain(text)
    if text in _ZONE_NAMES:
        return _ZONE_NAMES[text] * 3600
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14 or int(match[3] or 0) >= 60:
        return None
    return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)
