"""Times and offsets as users read and write them."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from logger.errors import UsageError

OFFSET_PATTERN = r"\A(?:([+-]?)(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?|Z|UTC)\Z"
_EARLIEST, _LATEST = -2_209_075_200, 4_134_067_200  # around 1900 to 2100


class Period(NamedTuple):
    """The time (after, until], in Unix seconds."""

    after: int = _EARLIEST
    until: int = _LATEST

    @property
    def has_start(self) -> bool:
        return self.after != _EARLIEST

    @property
    def has_end(self) -> bool:
        return self.until != _LATEST


def parse_period(start: str | None, end: str | None, zone: tzinfo) -> Period:
    """From the start of one day to the end of another, or between times. Either may be None."""

    def moment(option: str, text: str, days: int) -> int:
        try:
            when = datetime.fromisoformat(text)
            when += timedelta(days if len(text) <= 10 else 0)
            if 1900 <= when.year <= 2100:
                return int(when.replace(tzinfo=when.tzinfo or zone).timestamp())
        except (ValueError, OverflowError):
            pass
        raise UsageError(f"{option} {text}: use a date such as 2026-06-21, or 2026-06-21T10:00.")

    period = Period(
        moment("--from", start, 0) if start else _EARLIEST,
        moment("--to", end, 1) if end else _LATEST,
    )
    if period.after >= period.until:
        raise UsageError(f"--from {start} is not before --to {end}.")
    return period


def utc(ts: float) -> str:
    return datetime.fromtimestamp(ts, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def local_date(ts: float, zone: tzinfo) -> date:
    return datetime.fromtimestamp(ts, zone).date()


def file_stamp(ts: float) -> str:
    return utc(ts).replace("-", "").replace(":", "")


def parse_offset(text: str) -> timezone:
    match = re.match(OFFSET_PATTERN, text.upper())
    if not match:
        raise ValueError(text)
    offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def format_offset(seconds: int) -> str:
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
