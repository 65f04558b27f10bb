"""Times and offsets as users read and write them."""

import re
from datetime import UTC, datetime, timedelta, timezone

OFFSET_PATTERN = r"\A(?:([+-]?)(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?|Z|UTC)\Z"


def utc(ts: float) -> str:
    return datetime.fromtimestamp(ts, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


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
