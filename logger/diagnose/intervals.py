"""Read the stored intervals, and keep only the measurements that the checks need."""

import time
from dataclasses import dataclass, fields

import numpy as np

from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.config.times import Period
from logger.diagnose.scope import facades_with_sensors
from logger.pipeline.intervals import Intervals
from logger.solar.arrays import Floats, Ints, Mask, ratio
from logger.store.database import Database
from logger.store.intervals import interval_range, load_intervals, read_intervals

_DEFAULT_DAYS = 90  # the days that are read if the period has no start
_ROWS_AT_A_TIME = 5000  # intervals
_MIN_SPAN = 600  # seconds; shorter intervals add only noise from clouds, and take longer
_MIN_COVERAGE = 0.75  # the share of its short intervals that a longer mean needs


@dataclass(frozen=True)
class MeasuredIntervals:
    """Intervals of ten minutes or more. The last axis of each array is time.

    Irradiance is in W/m². It is NaN if it is missing or marked, or its instrument calls it faulty.
    """

    start: Ints
    end: Ints
    usable: Mask  # whether the horizontal components passed QC
    components: Floats  # GHI, DNI and DHI as measured, even if QC found that they disagree
    components_used: Floats  # GHI, DNI and DHI as the models took them
    albedo: Floats  # as measured
    # These have a row for each of `facades_with_sensors`.
    facades: Floats  # as measured
    impossible: Mask  # whether a reading failed the `physical` test
    stuck: Mask  # whether a reading failed the `stuck` test

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2


def load_measured_intervals(config: Config, period: Period) -> MeasuredIntervals:
    """Read a period in chunks, newest first, so that short intervals need little memory.

    A period with no end stops at the present time. One with no start covers the `_DEFAULT_DAYS`
    up to its newest interval.
    """
    # Chunks meet at whole hours, so that none splits a ten-minute mean.
    chunk_seconds = _ROWS_AT_A_TIME * config.timing.interval // 3600 * 3600 + 3600
    chunks: list[MeasuredIntervals] = []
    with (
        Database(config.storage.path, read_only=True) as database,
        database.reading() as connection,
    ):
        first, last = interval_range(connection)
        after = max(period.after, first)
        until = min(last, period.until if period.has_end else int(time.time()))
        while until > after:
            start = max((until - chunk_seconds) // 3600 * 3600, after)
            if intervals := read_intervals(connection, config, start, until):
                if not chunks and not period.has_start:
                    after = max(after, int(intervals.end[-1]) - _DEFAULT_DAYS * 86400)
                    intervals = intervals.rows(intervals.end > after)
                chunks.append(measured_intervals(intervals, config))
            until = start
    if not chunks:
        # If the period is empty, this raises an error that says which dates have data.
        return measured_intervals(load_intervals(config, period), config)
    return _concatenate(chunks[::-1])


def measured_intervals(intervals: Intervals, config: Config) -> MeasuredIntervals:
    """Take the measurements out of stored intervals, and average them to ten minutes or more."""

    def failed_any(counts: dict[str, Ints], *tests: str) -> Mask:
        failures = sum((counts.get(test, 0) for test in tests), np.zeros(len(intervals)))
        return np.asarray(failures > 0)

    names = facades_with_sensors(config)
    facades = np.empty((len(names), len(intervals)))
    impossible = np.empty(facades.shape, dtype=bool)
    stuck = np.empty(facades.shape, dtype=bool)
    for row, name in enumerate(names):
        facade = intervals.facades[name]
        trusted = ~failed_any(facade.failed, "marked", "instrument")
        trusted &= intervals.start >= config.sensors_of(name)[-1].after  # not an earlier sensor's
        # If no failure explains why a mean is unusable, it covers too little of its interval.
        complete = facade.usable | ~intervals.usable | failed_any(facade.failed, "rare", "stuck")
        impossible[row] = trusted & failed_any(facade.failed, "physical")
        stuck[row] = trusted & failed_any(facade.failed, "stuck")
        facades[row] = np.where(trusted & complete & ~impossible[row], facade.measured, np.nan)

    components = np.array([getattr(intervals, name) for name in COMPONENTS])
    components[1:, failed_any(intervals.failed, "tracker_off")] = np.nan  # DNI and DHI
    return _average_short_intervals(
        MeasuredIntervals(
            start=intervals.start,
            end=intervals.end,
            usable=intervals.usable,
            components=components,
            components_used=np.array([intervals.ghi_used, intervals.dni_used, intervals.dhi_used]),
            albedo=intervals.albedo,
            facades=facades,
            impossible=impossible,
            stuck=stuck,
        )
    )


def _average_short_intervals(short: MeasuredIntervals) -> MeasuredIntervals:
    """Average the intervals that end within the same `_MIN_SPAN` of the clock."""
    groups = (short.end - 1) // _MIN_SPAN
    _, firsts, counts = np.unique(groups, return_index=True, return_counts=True)
    if len(firsts) == len(short.end):
        return short

    def share(chosen: Mask) -> Floats:
        return np.asarray(np.add.reduceat(chosen.astype(float), firsts, axis=-1) / counts)

    def mean(values: Floats) -> Floats:
        coverage = share(~np.isnan(values))
        totals = np.add.reduceat(np.nan_to_num(values), firsts, axis=-1)
        return np.where(coverage >= _MIN_COVERAGE, ratio(totals, coverage * counts, np.nan), np.nan)

    return MeasuredIntervals(
        start=short.start[firsts],
        end=short.end[firsts + counts - 1],
        usable=share(short.usable) >= _MIN_COVERAGE,
        components=mean(short.components),
        components_used=mean(short.components_used),
        albedo=mean(short.albedo),
        facades=mean(short.facades),
        impossible=share(short.impossible) > 1 - _MIN_COVERAGE,
        stuck=share(short.stuck) > 1 - _MIN_COVERAGE,
    )


def _concatenate(chunks: list[MeasuredIntervals]) -> MeasuredIntervals:
    columns = {
        field.name: np.concatenate([getattr(chunk, field.name) for chunk in chunks], axis=-1)
        for field in fields(MeasuredIntervals)
    }
    return MeasuredIntervals(**columns)
