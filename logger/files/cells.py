"""Time stamps and numbers from the text of cells. A cell that is in doubt raises ValueError."""

import math
import re
from datetime import datetime, timedelta, timezone

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
# Loggers and archives write these for "no value". None is a possible irradiance or temperature.
SENTINELS = (-999.0, -999.9, -6999.0, 6999.0, -7999.0, 7999.0, -9999.0, -9999.9, 9999.0, -99999.0)
_DATE_AND_TIME = re.compile(r"\d{4}-?\d\d-?\d\d[Tt ]\d")
_END_OF_DAY = re.compile(r"(?<=[Tt ])24(?=:00(:00)?([Zz+-]|$))")
_EARLIEST, _LATEST = -2_208_988_800, 4_133_980_800  # 1900 to the end of 2100


class NoZoneError(ValueError):
    """The stamp is valid, but does not say which clock it is on."""


def looks_like_stamp(text: str) -> bool:
    return bool(_DATE_AND_TIME.match(text.strip()))


def parse_stamp(text: str, zone: timezone | None) -> int:
    """Unix time, to the nearest second. `zone` is for a stamp that has none of its own."""
    if not _DATE_AND_TIME.match(text := text.strip()):
        raise ValueError(text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        text, days = _END_OF_DAY.subn("00", text.upper().replace(" UTC", "Z"))
        moment = datetime.fromisoformat(text) + timedelta(days)
    if moment.tzinfo is None:
        if zone is None:
            raise NoZoneError(text)
        moment = moment.replace(tzinfo=zone)
    if not _EARLIEST <= (ts := round(moment.timestamp())) < _LATEST:
        raise ValueError(text)
    return ts


def parse_number(text: str) -> float:
    """NaN for a missing value."""
    try:
        return float(text.replace("_", "?"))  # Python would read 1_0 as ten
    except ValueError:
        if text.strip().casefold() in _MISSING:
            return math.nan
        return float(text.replace("\u2212", "-").replace("_", "?"))
