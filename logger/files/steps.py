"""Work out how far apart a file's rows are."""

from collections import Counter

import numpy as np

from logger.solar.arrays import Ints, Mask, distinct

_LONGEST = 86400  # larger gaps are counted as this, so that the count stays small


class Steps:
    """The gaps between neighbouring stamps, gathered block by block."""

    def __init__(self) -> None:
        self.counts: Counter[int] = Counter()
        self._last = np.empty(0, dtype=np.int64)

    def add(self, ts: Ints) -> None:
        gaps = np.diff(distinct(np.concatenate([self._last, ts])))
        self._last = ts[-1:]
        sizes, counts = np.unique(np.minimum(gaps, _LONGEST), return_counts=True)
        self.counts.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))

    @property
    def usual(self) -> int | None:
        """The commonest gap; of equals, the smallest. None for a single stamp."""
        return min(self.counts, key=lambda gap: (-self.counts[gap], gap), default=None)

    def rival(self, step: int) -> int | None:
        """Another gap that is too common to be an accident."""
        others = [(count, gap) for gap, count in self.counts.items() if gap != step]
        count, gap = max(others, default=(0, 0))
        share = count / max(self.counts.total(), 1)
        return gap if count > 5 and share > (0.01 if gap < step else 0.2) else None


def overlapping(ts: Ints, step: int) -> Mask:
    """The means that start before an earlier one ends. A repeated stamp is not one of them."""
    stamps = distinct(ts)
    refused, end = [], None
    for stamp in stamps.tolist() if (np.diff(stamps) < step).any() else ():
        if end is not None and stamp - end < step:
            refused.append(stamp)
        else:
            end = stamp
    return np.isin(ts, refused)
