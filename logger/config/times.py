"""Times and offsets as users read and write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from logger.errors import UsageError

# An offset from UTC, such as +01:00, -0530, 2, Z or UTC.
OFFSET_PATTERN = r"\A(?:([+-]?)(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?|Z|UTC)\Z"
_EARLIEST, _LATEST = -2_209_075_200, 4_134_067_200  # Unix seconds, around the years 1900 and 2100


class Period(NamedTuple):
    """The time after `after`, up to and including `until`. Both are in Unix seconds."""

    after: int = _EARLIEST
    until: int = _LATEST

    @property
    def has_start(self) -> bool:
        return self.after != _EARLIEST

    @property
    def has_end(self) -> bool:
        return self.until != _LATEST


def parse_period(start: str | None, end: str | None, zone: tzinfo) -> Period:
    """The period of --from and --to. Each is a date, a time, or None for no limit.

    Both dates are included. A date or a time with no offset is in `zone`.
    """
    after = _parse_limit("--from", start, zone, at_end_of_day=False) if start else _EARLIEST
    until = _parse_limit("--to", end, zone, at_end_of_day=True) if end else _LATEST
    if after >= until:
        raise UsageError(f"--from {start} is not before --to {end}. Correct one of the two.")
    return Period(after, until)


def period_arguments(period: Period) -> list[str]:
    """The options that give this period, in any time zone."""
    start = ["--from", utc(period.after)] if period.has_start else []
    return [*start, "--to", utc(period.until)] if period.has_end else start


def period_in_words(period: Period) -> str:
    """Such as " from 2026-06-21T10:00:00Z", to end a sentence. It is empty for all time."""
    return "".join(f" {word.lstrip('-')}" for word in period_arguments(period))


def _parse_limit(option: str, text: str, zone: tzinfo, at_end_of_day: bool) -> int:
    is_date = len(text) <= len("2026-06-21")
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        if is_date and at_end_of_day:
            moment += timedelta(days=1)
        if 1900 <= moment.year <= 2100:
            return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
    fix = "use a date such as 2026-06-21, or a time such as 2026-06-21T10:00."
    raise UsageError(f"{option} {text} is not valid: {fix}")


def utc(ts: float) -> str:
    """Unix seconds as text, such as 2026-06-21T10:00:00Z."""
    return datetime.fromtimestamp(ts, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def local_date(ts: float, zone: tzinfo) -> date:
    return datetime.fromtimestamp(ts, zone).date()


def file_stamp(ts: float) -> str:
    """Unix seconds as part of a file's name, such as 20260621T100000Z."""
    return utc(ts).replace("-", "").replace(":", "")


def parse_offset(text: str) -> timezone:
    """Raises ValueError if the text does not match `OFFSET_PATTERN`."""
    match = re.match(OFFSET_PATTERN, text.upper())
    if not match:
        raise ValueError(text)
    offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def format_offset(seconds: int) -> str:
    """An offset from UTC as text, such as +01:00."""
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
