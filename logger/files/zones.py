"""Time zones: the one that a header states, and the conversion of local times to UTC."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from logger.files.layout import Row
from logger.files.rows import Block, RowTally
from logger.files.stamps import parse_zone
from logger.solar.arrays import Ints

_ZONE = (
    r"(?<![a-z])(?:(?:utc|gmt) ?[-+−] ?\d\d?(?::?\d\d)?(?![\d.,]\d)"
    r"|(?:utc|gmt)(?![a-z]| ?[-+−] ?\d))"
    r"|\b(?:africa|america|asia|atlantic|australia|europe|indian|pacific)/[\w/-]+"
)
# As in "Time zone: UTC+1" and "All times are in UTC", but not in "Exported at 09:00 UTC".
_ZONE_IN_A_NOTE = re.compile(
    rf"(?:time[ _]?zone|zeitzone|zona horaria|fuseau horaire"
    rf"|time(?:stamp)?s? (?:are |is )?in|^dates .* in)"
    rf"\W{{1,4}}({_ZONE})",
    re.IGNORECASE,
)
_NAMES = {"CST", "IST", "AST"}  # Each stands for several zones, so `parse_zone` does not know it.
_SUMMER_TIMES = {"CEST", "MESZ", "EEST", "EDT", "CDT", "MDT", "PDT", "AEDT", "NZDT"}


def fixed_zone(hours: float) -> tzinfo:
    return timezone(timedelta(seconds=round(hours * 3600)))


def zone_in_header(labels: Row, notes: Sequence[Row]) -> tuple[tzinfo | None, str | None]:
    """`Layout.zone` and `Layout.zone_name`, from the labels of the time or the notes above them."""
    text = " ".join(labels)
    stated = [match[0] for match in re.finditer(_ZONE, text, re.IGNORECASE)]
    names = [
        word
        for word in re.findall("[A-Z]{3,4}", text)
        if word in _NAMES or parse_zone(word) is not None
    ]
    # People also write CET for a clock that changes to CEST in summer.
    if not stated and len(names) == 1 and names[0] in _SUMMER_TIMES:
        stated = names
    if not stated and names:
        return None, names[0]
    stated += [match[1] for row in notes if (match := _ZONE_IN_A_NOTE.search(" ".join(row)))]
    for name in stated:
        if (offset := parse_zone(re.sub("(?<=[-+−]) ", "", name))) is not None:
            return fixed_zone(offset / 3600), None
        with suppress(ValueError, OSError, ZoneInfoNotFoundError):
            return ZoneInfo(name), None
    return None, None


def offsets_at(zone: tzinfo, ts: Ints) -> Ints:
    """The seconds by which a zone is ahead of UTC at each of these times, which are in UTC."""
    quarters, position = np.unique(ts // 900, return_inverse=True)
    offsets = [datetime.fromtimestamp(n * 900, zone).utcoffset() for n in quarters.tolist()]
    return np.array(offsets, "timedelta64[s]").astype(np.int64)[position]


class ZoneConverter:
    """Converts rows from local time to UTC.

    When daylight saving ends, an hour comes twice. Its rows are held back until the end of the
    file, when their order shows which is which.
    """

    def __init__(self, zone: tzinfo, rejected: RowTally) -> None:
        self._zone = zone
        self._rejected = rejected
        self._held_back: list[Block] = []

    def to_utc(self, block: Block) -> Block:
        """The block in UTC, without the rows that are rejected or held back."""
        if (fixed := self._zone.utcoffset(None)) is not None:
            return block._replace(ts=block.ts - int(fixed.total_seconds()))
        first, second = _offsets(self._zone, block.ts)
        skipped, repeated = first < second, first > second
        for line in block.line[skipped].tolist():
            self._rejected.add(
                line,
                f"that time does not exist in {self._zone}. "
                "If the clock has no daylight saving, use --utc-offset",
            )
        if repeated.any():
            self._held_back.append(block.rows(repeated))
        return block._replace(ts=block.ts - first).rows(first == second)

    def repeated_hours(self) -> Iterator[Block]:
        """The rows that were held back, in UTC. Call it after the last block."""
        if not self._held_back:
            return
        rows = Block.join(self._held_back)
        years = rows.ts.astype("datetime64[s]").astype("datetime64[Y]")
        for year in np.unique(years):
            hour = rows.rows(years == year)
            gaps = np.diff(hour.ts)
            newest_first = (gaps < 0).sum() > (gaps > 0).sum() + 1
            # The clock must go back exactly once.
            turns = np.flatnonzero(gaps >= 0 if newest_first else gaps <= 0)
            if len(turns) != 1:
                cause = f"that time comes twice in {self._zone}, and the file does not show which"
                for line in hour.line.tolist():
                    self._rejected.add(line, cause)
                continue
            after_turn = np.arange(len(hour.ts)) > turns[0]
            is_second = ~after_turn if newest_first else after_turn
            first, second = _offsets(self._zone, hour.ts)
            yield hour._replace(ts=hour.ts - np.where(is_second, second, first))


def _offsets(zone: tzinfo, local: Ints) -> Ints:
    """The UTC offsets at the first and at the second time that the clock shows each time."""
    # Clocks change only on a quarter of an hour, so each quarter is looked up once.
    quarters, position = np.unique(local // 900, return_inverse=True)
    moments = (datetime.fromtimestamp(quarter * 900, UTC) for quarter in quarters.tolist())
    pairs = [
        [moment.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1)]
        for moment in moments
    ]
    return np.array(pairs, "timedelta64[s]").astype(np.int64).reshape(-1, 2)[position].T
