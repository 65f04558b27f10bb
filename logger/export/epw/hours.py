"""Stored intervals, grouped into the hours of an EPW file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.errors import UsageError
from logger.pipeline.intervals import Intervals
from logger.pipeline.time_weights import sum_by_group
from logger.solar.arrays import Floats, Ints, Mask, floats, ratio
from logger.store.intervals import read_intervals

_HOURS_PER_READ = 31 * 24


@dataclass(frozen=True)
class Hours:
    """Consecutive hours. Methods take a value for each interval, and give one for each hour."""

    starts: Ints
    intervals: Intervals
    hour: Ints  # each interval's position in `starts`
    needed: float  # the seconds of an hour that must be known

    def sum(self, values: Floats | Ints | Mask, chosen: Mask) -> Floats:
        return sum_by_group(floats(np.where(chosen, values, 0)), self.hour, len(self.starts))

    def seconds(self, chosen: Mask) -> Floats:
        return self.sum(self.intervals.end - self.intervals.start, chosen)

    def integral(self, values: Floats, chosen: Mask) -> Floats:
        return self.sum(values * (self.intervals.end - self.intervals.start), chosen)

    def mean(self, values: Floats, usable: Mask) -> Floats:
        """It is NaN where the usable intervals cover too little of the hour."""
        known = usable & ~np.isnan(values)
        seconds = self.seconds(known)
        mean = ratio(self.integral(values, known), seconds, np.nan)
        return np.where(seconds >= self.needed, mean, np.nan)


def read_hours(connection: Connection, config: Config, starts: Ints) -> Iterator[Hours]:
    """The hours that begin at `starts`, in that order, and a month at most at a time."""
    for run in np.split(starts, np.flatnonzero(np.diff(starts) != 3600) + 1):
        for first in range(0, len(run), _HOURS_PER_READ):
            part = run[first : first + _HOURS_PER_READ]
            after, until = int(part[0]), int(part[-1]) + 3600
            intervals = read_intervals(connection, config, after, until, whole=True)
            hour = (intervals.end - after - 1) // 3600
            if (intervals.start < part[hour]).any():
                raise UsageError(
                    "The intervals cross the full hours of the file's time zone. "
                    "An EPW file needs a shorter timing.interval."
                )
            needed = config.qc.usable_fraction * 3600
            yield Hours(part, intervals.as_configured(config), hour, needed)
