"""Each day's energy, from its usable intervals."""

import numpy as np

from logger.report.study import Study
from logger.solar.arrays import Floats, Mask, floats


def daily_energy(study: Study, values: Floats, usable: Mask) -> Floats:
    """kWh/m², with the sun down as zero. NaN for a day on which a usable interval has no value."""
    summed = summed_energy(study, values, usable)
    if study.choices.integration == "sum":
        return summed
    counted = usable & (study.daylight[0] > 0) & ~np.isnan(values)
    bridged = _trapezoid(study, np.maximum(values, 0) / 1000, counted)
    return np.where(np.isnan(summed), np.nan, bridged)


def counted_energy(study: Study, values: Floats, usable: Mask | None = None) -> Floats:
    """NaN on the days that do not count. By default, every value that is not NaN is usable."""
    usable = ~np.isnan(values) if usable is None else usable
    return np.where(study.counted_days(usable), daily_energy(study, values, usable), np.nan)


def summed_energy(study: Study, values: Floats, usable: Mask) -> Floats:
    power = np.where(usable & (study.daylight[0] > 0), np.maximum(values, 0), 0) / 1000
    return study.by_day(power * study.history.hours)


def _trapezoid(study: Study, power: Floats, counted: Mask) -> Floats:
    """Straight lines join the means, and so bridge a gap. Without one it equals the sum."""
    dark = study.dark_times
    times = np.concatenate([study.history.middle[counted], dark])
    if not len(times):
        return np.zeros(len(study.dates))
    # Under the midnight sun, a day also needs values at its two ends.
    points = np.union1d(times, study.midnights)
    order = np.argsort(times)
    values = np.interp(points, times[order], np.append(power[counted], np.zeros(len(dark)))[order])
    areas = np.diff(points) * (values[1:] + values[:-1]) / 2 / 3600
    days = np.searchsorted(study.midnights, points[:-1], side="right") - 1
    return floats(np.bincount(days, areas, len(study.dates)))
