"""How many seconds each reading counts for in each interval."""

import numpy as np

from logger.pipeline.samples import Samples
from logger.solar.arrays import Floats, Ints, Mask, floats, ratio


def pieces(samples: Samples, chosen: Mask, length: int) -> tuple[Ints, Ints, Ints]:
    """Row, interval end and seconds, for each interval that each chosen row counts in.

    A row counts for its span, less what the row before it covers, so no second counts twice.
    An instant belongs to the interval that holds it; an average is split across boundaries.
    """
    rows = np.flatnonzero(chosen)
    ts, averaged = samples.ts[rows], samples.averaged[rows]
    seconds = samples.span[rows]
    seconds[1:] = np.minimum(seconds[1:], np.diff(ts))
    last = -(-ts // length)
    first = np.where(averaged & (seconds > 0), (ts - seconds) // length + 1, last)
    source = np.repeat(np.arange(len(rows)), last - first + 1)
    ends = (first[source] + np.arange(len(source)) - np.searchsorted(source, source)) * length
    overlap = np.minimum(ts[source], ends) - np.maximum((ts - seconds)[source], ends - length)
    return rows[source], ends, np.where(averaged[source], overlap, seconds[source])


class Shares:
    """Sums and means of the chosen rows over the intervals that end at `ends`, in order."""

    def __init__(self, samples: Samples, chosen: Mask, ends: Ints, length: int) -> None:
        rows, piece_ends, seconds = pieces(samples, chosen, length)
        slots = np.minimum(np.searchsorted(ends, piece_ends), len(ends) - 1)
        wanted = ends[slots] == piece_ends
        self._rows, self._slots, self._seconds = rows[wanted], slots[wanted], seconds[wanted]
        self._intervals = len(ends)

    def count(self, where: Mask) -> Ints:
        return np.bincount(self._slots[where[self._rows]], minlength=self._intervals)

    def seconds(self, where: Mask) -> Floats:
        return self._sum(self._seconds * where[self._rows])

    def mean(self, values: Floats) -> Floats:
        """Weighted by time, over the values that are not NaN."""
        values = values[self._rows]
        known = ~np.isnan(values)
        with np.errstate(over="ignore", invalid="ignore"):
            total = self._sum(np.where(known, values, 0) * self._seconds)
        return ratio(total, self._sum(self._seconds * known), np.nan)

    def _sum(self, weights: Floats | Ints) -> Floats:
        return floats(np.bincount(self._slots, weights, minlength=self._intervals))
