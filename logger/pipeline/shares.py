"""How many seconds each reading counts for in each interval."""

import math

import numpy as np

from logger.pipeline.samples import Samples
from logger.solar.arrays import Floats, Ints, Mask, floats


def pieces(samples: Samples, chosen: Mask, length: int) -> tuple[Ints, Ints, Ints]:
    """Row, interval end and seconds, for each interval that each chosen row counts in.

    A row counts for its span, less what the row before it covers, so no second counts twice.
    An instant belongs to the interval that holds it; an average is split across boundaries.
    """
    rows = np.flatnonzero(chosen)
    ts, averaged = samples.ts[rows], samples.averaged[rows]
    seconds = samples.span[rows]
    seconds[1:] = np.minimum(seconds[1:], ts[1:] - ts[:-1])
    last = -(-ts // length)
    if not averaged.any():
        return rows, last * length, seconds
    first = np.where(averaged & (seconds > 0), (ts - seconds) // length + 1, last)
    source = np.repeat(np.arange(len(rows)), last - first + 1)
    ends = (first[source] + np.arange(len(source)) - np.searchsorted(source, source)) * length
    overlap = np.minimum(ts[source], ends) - np.maximum((ts - seconds)[source], ends - length)
    return rows[source], ends, np.where(averaged[source], overlap, seconds[source])


class Shares:
    """Sums and means of the chosen rows over the intervals that end at `ends`, in order.

    Each method takes one series, or a stack of them.
    """

    def __init__(self, samples: Samples, chosen: Mask, ends: Ints, length: int) -> None:
        rows, piece_ends, seconds = pieces(samples, chosen, length)
        slots = np.minimum(np.searchsorted(ends, piece_ends), len(ends) - 1)
        wanted = ends[slots] == piece_ends
        self._rows, self._slots = rows[wanted], slots[wanted]
        self._seconds, self._intervals = floats(seconds[wanted]), len(ends)

    def count(self, where: Mask) -> Ints:
        return self._sum(floats(where.take(self._rows, axis=-1))).astype(np.int64)

    def seconds(self, where: Mask) -> Floats:
        return self._sum(self._seconds * where.take(self._rows, axis=-1))

    def mean(self, values: Floats) -> Floats:
        """Weighted by time, over the values that are not NaN."""
        values, seconds = values.take(self._rows, axis=-1), self._seconds
        if (missing := np.isnan(values)).any():
            values, seconds = np.where(missing, 0, values), seconds * ~missing
        with np.errstate(over="ignore", invalid="ignore"):
            return self._sum(values * seconds) / self._sum(seconds)  # of nothing, NaN

    def _sum(self, parts: Floats) -> Floats:
        return sums(parts, self._slots, self._intervals)


def sums(parts: Floats, slots: Ints, count: int) -> Floats:
    """Along the last axis, into `count` slots.

    One after another: in another order, a mean that lies on a tie would round the other way, and
    `reprocess` would revise what an earlier release stored.
    """
    rows = parts.reshape(math.prod(parts.shape[:-1]), len(slots))
    totals = [np.bincount(slots, row, count) for row in rows]
    return floats(totals).reshape(*parts.shape[:-1], count)
