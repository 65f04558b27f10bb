"""From a civil clock, which has daylight saving, to UTC."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo

import numpy as np

from logger.files.blocks import Block
from logger.files.rows import Lines
from logger.solar.arrays import Ints


def _offsets(local: Ints, zone: tzinfo) -> Ints:
    """For each time, its offsets as the first and as the second time that the clock shows it."""
    quarters, position = np.unique(local // 900, return_inverse=True)
    naive = (datetime.fromtimestamp(quarter * 900, UTC) for quarter in quarters.tolist())
    pairs = [
        [moment.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1)] for moment in naive
    ]
    return np.array(pairs, "timedelta64[s]").astype(np.int64).reshape(-1, 2)[position].T


class Localiser:
    """Rows in the hour that comes twice are kept back until their order shows which is which."""

    def __init__(self, zone: tzinfo, rejected: Lines) -> None:
        self._zone = zone
        self._rejected = rejected
        self._twice: list[Block] = []

    def to_utc(self, block: Block) -> Block:
        if (fixed := self._zone.utcoffset(None)) is not None:
            return block._replace(ts=block.ts - int(fixed.total_seconds()))
        first, second = _offsets(block.ts, self._zone)
        for line in block.line[first < second].tolist():
            self._rejected.add(
                line, f"that time does not exist in {self._zone}; is its clock fixed?"
            )
        if (first > second).any():
            self._twice.append(block.rows(first > second))
        return block._replace(ts=block.ts - first).rows(first == second)

    def kept_back(self) -> Iterator[Block]:
        if not self._twice:
            return
        rows = Block.join(self._twice)
        for year in np.unique(years := rows.ts.astype("datetime64[s]").astype("datetime64[Y]")):
            hour = rows.rows(years == year)
            steps, passes = np.diff(hour.ts), np.zeros(len(hour.ts), dtype=np.int64)
            newest_first = (steps < 0).sum() > (steps > 0).sum() + 1
            turns = np.flatnonzero(steps >= 0 if newest_first else steps <= 0)
            if len(turns) != 1:
                for line in hour.line.tolist():
                    self._rejected.add(
                        line, f"that time comes twice in {self._zone}, and could be either"
                    )
                continue
            passes[turns[0] + 1 :] = 1
            offsets = _offsets(hour.ts, self._zone)[passes ^ newest_first, np.arange(len(passes))]
            yield hour._replace(ts=hour.ts - offsets)
