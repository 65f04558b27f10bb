"""How many seconds each sample counts for in each interval, and the means that follow from it."""

import math

import numpy as np

from logger.pipeline.samples import Samples
from logger.solar.arrays import Floats, Ints, Mask, distinct, floats


class TimeWeights:
    """Sums and means of the `chosen` rows, over the intervals that end at `ends`.

    `interval` is in seconds, and `ends` are in order. Each method takes an array with an element
    for each row of the samples, or a stack of such arrays, and gives an element for each interval.
    """

    def __init__(self, samples: Samples, chosen: Mask, ends: Ints, interval: int) -> None:
        rows, piece_ends, seconds = _pieces(samples, chosen, interval)
        positions = np.minimum(np.searchsorted(ends, piece_ends), len(ends) - 1)
        wanted = ends[positions] == piece_ends
        self._rows, self._positions = rows[wanted], positions[wanted]
        self._seconds, self._count = floats(seconds[wanted]), len(ends)
        self._samples = samples

    def count(self, where: Mask) -> Ints:
        """How many of the rows in each interval are among `where`."""
        return self._sum(floats(where.take(self._rows, axis=-1))).astype(np.int64)

    def seconds(self, where: Mask) -> Floats:
        """How many seconds of each interval the rows among `where` cover."""
        return self._sum(self._seconds * where.take(self._rows, axis=-1))

    def mean(self, values: Floats) -> Floats:
        """The mean of the values that are not NaN, weighted by time. It is NaN if all are."""
        return self._mean_of_pieces(values.take(self._rows, axis=-1))

    def standard_deviation(self, values: Floats) -> Floats:
        """About the `mean`, with the same weights. It divides by n, not by n − 1."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (values[self._rows] - self.mean(values)[self._positions]) ** 2
        return np.sqrt(self._mean_of_pieces(squares))

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest of the values that are not NaN."""
        low, high = np.full((2, self._count), np.nan)
        np.fmin.at(low, self._positions, values[self._rows])
        np.fmax.at(high, self._positions, values[self._rows])
        return low, high

    def total(self, amounts: Floats) -> Floats:
        """The sum of those that are not NaN. A row that two intervals share is split by time."""
        samples, rows = self._samples, self._rows
        share = np.where(samples.averaged[rows], self._seconds / samples.span[rows], 1)
        totals = self._sum(np.nan_to_num(amounts[rows]) * share)
        return np.where(self.count(~np.isnan(amounts)) > 0, totals, np.nan)

    def _mean_of_pieces(self, values: Floats) -> Floats:
        seconds = self._seconds
        if (missing := np.isnan(values)).any():
            values, seconds = np.where(missing, 0, values), seconds * ~missing
        with np.errstate(over="ignore", invalid="ignore"):
            return self._sum(values * seconds) / self._sum(seconds)

    def _sum(self, parts: Floats) -> Floats:
        return sum_by_group(parts, self._positions, self._count)


def interval_ends(samples: Samples, interval: int) -> list[int]:
    """The ends of the intervals that these samples count in, in order."""
    ends = [_pieces(part, part.filled, interval)[1] for _, part in samples.by_span()]
    return list(distinct(np.concatenate([samples.ts[:0], *ends])).tolist())


def sum_by_group(parts: Floats, groups: Ints, count: int) -> Floats:
    """Add up the last axis into `count` groups, where `groups` gives each element's group.

    The elements are added one after another. In another order, a mean that lies on a tie could
    round the other way, and `reprocess` would revise what an earlier release stored.
    """
    rows = parts.reshape(math.prod(parts.shape[:-1]), len(groups))
    totals = [np.bincount(groups, row, count) for row in rows]
    return floats(totals).reshape(*parts.shape[:-1], count)


def _pieces(samples: Samples, chosen: Mask, interval: int) -> tuple[Ints, Ints, Ints]:
    """Cut the chosen rows at the edges of the intervals.

    Returns the row, the interval's end and the seconds of each piece. A row counts for its span,
    less what the row before it covers, so no second counts twice. An instant is never cut: it
    belongs to the interval that holds its stamp.
    """
    rows = np.flatnonzero(chosen)
    ts, averaged = samples.ts[rows], samples.averaged[rows]
    seconds = samples.span[rows]
    seconds[1:] = np.minimum(seconds[1:], ts[1:] - ts[:-1])
    last = -(-ts // interval)  # the intervals are numbered by their ends
    if not averaged.any():
        return rows, last * interval, seconds
    first = np.where(averaged & (seconds > 0), (ts - seconds) // interval + 1, last)
    source = np.repeat(np.arange(len(rows)), last - first + 1)
    ends = (first[source] + np.arange(len(source)) - np.searchsorted(source, source)) * interval
    overlap = np.minimum(ts[source], ends) - np.maximum((ts - seconds)[source], ends - interval)
    return rows[source], ends, np.where(averaged[source], overlap, seconds[source])
