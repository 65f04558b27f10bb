"""Jumps in a file's clock that show a wrong reading of it: daylight saving, or swapped dates."""

from datetime import UTC, datetime

import numpy as np

from logger.solar.arrays import Ints

_SUNDAY = 6
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_ROWS_KEPT = 3  # enough to see the gaps on both sides of a jump between two blocks
_MOST_KEPT = 100


class ClockJumps:
    """Takes the rows in the order of the file, with their times as the file writes them.

    Attributes
    ----------
    daylight_saving
        The lines at which the clock skips or repeats an hour, on a Sunday in spring or autumn.
    swapped
        The lines at which the date jumps, but would run on with its day and month exchanged.
    """

    def __init__(self) -> None:
        self.daylight_saving: list[int] = []
        self.swapped: list[int] = []
        self._lines = self._local = np.empty(0, dtype=np.int64)

    @property
    def latest(self) -> Ints:
        """The times of the last few rows."""
        return self._local

    def add(self, lines: Ints, local: Ints) -> None:
        known = len(self._local)
        lines, local = np.concatenate([self._lines, lines]), np.concatenate([self._local, local])
        self._lines, self._local = lines[-_ROWS_KEPT:], local[-_ROWS_KEPT:]
        gaps = np.diff(local)

        before, gap, after = gaps[:-2], gaps[1:-1], gaps[2:]
        by_an_hour = (before == after) & (np.abs(gap - before) == 3600) & (np.abs(before) <= 3600)
        for n in np.flatnonzero(by_an_hour).tolist():
            time = _as_datetime(local[n + 2])
            if time.weekday() == _SUNDAY and time.hour <= 4 and time.month in _MONTHS_OF_CHANGE:
                self.daylight_saving.append(int(lines[n + 2]))

        for n in np.flatnonzero(np.abs(gaps) > 27 * 86400)[:_MOST_KEPT].tolist():
            first, second = map(_as_datetime, local[n : n + 2])
            if n + 1 >= known and max(first.day, second.day) <= 12:
                first, second = (t.replace(month=t.day, day=t.month) for t in (first, second))
                if abs((second - first).total_seconds()) <= 3600:
                    self.swapped.append(int(lines[n + 1]))
        del self.daylight_saving[_MOST_KEPT:], self.swapped[_MOST_KEPT:]


def _as_datetime(seconds: np.int64) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC)
