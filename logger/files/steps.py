"""Work out how far apart a file's rows are."""

from collections import Counter

import numpy as np

from logger.solar.arrays import Ints


class Steps:
    """The gaps between neighbouring stamps, gathered block by block."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self.closest: tuple[int, int] | None = None  # the smallest gap, and the stamp after it
        self._ends = np.empty(0, dtype=np.int64)

    def add(self, ts: Ints) -> None:
        stamps = np.unique(np.concatenate([self._ends, ts]))
        self._ends = ts[-1:]
        gaps = np.diff(stamps)
        if len(gaps):
            sizes, counts = np.unique(gaps, return_counts=True)
            self._counts.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))
            here = (int(gaps.min()), int(stamps[gaps.argmin() + 1]))
            self.closest = min(self.closest or here, here)

    @property
    def usual(self) -> int | None:
        """The commonest gap; of equals, the smallest. None for a single stamp."""
        return min(self._counts, key=lambda gap: (-self._counts[gap], gap), default=None)
