"""How many seconds each reading counts for in each interval."""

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
        self._rows, self._seconds = rows[wanted], floats(seconds[wanted])
        firsts = np.searchsorted(slots[wanted], np.arange(len(ends) + 1))
        self._filled = firsts[1:] > firsts[:-1]
        self._firsts = firsts[:-1][self._filled]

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

    def _sum(self, pieces: Floats) -> Floats:
        sums = np.zeros((*pieces.shape[:-1], len(self._filled)))
        sums[..., self._filled] = np.add.reduceat(pieces, self._firsts, axis=-1)
        return sums
