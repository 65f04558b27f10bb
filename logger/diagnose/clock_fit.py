"""By how many minutes each day's stamps are late, from the horizontal sensors alone."""

from collections.abc import Callable

import numpy as np

from logger.config.schema import Station
from logger.diagnose.days import Days
from logger.diagnose.readings import Readings
from logger.diagnose.stretches import Daily
from logger.solar.arrays import Floats, Ints, floats

_HALF_DAY = 720  # minutes
_COARSE = 20
_DARK = 3.0  # W/m²: about a thermopile's offset
_TWILIGHT = 80.0  # W/m² under a clear sky: the sun about 5° up
_VAGUEST = 25.0  # minutes

# Takes shifts, and gives the misfit of each interval (across) under each shift (down).
_Misfits = Callable[[Ints], Floats]


class _Course:
    """The sun around one day's intervals, minute by minute."""

    def __init__(self, start: Ints, end: Ints, station: Station) -> None:
        origin = start[0] // 60 - _HALF_DAY - 2 * _COARSE
        self._start, self._end = start // 60 - origin, -(-end // 60) - origin
        minutes = np.arange(self._end[-1] + _HALF_DAY + 2 * _COARSE)
        times = (origin + minutes[::5] + 0.5) * 60
        sun = station.sun(times)
        self.height = floats(np.interp(minutes, minutes[::5], 90 - sun.zenith))
        self.cos_zenith = np.maximum(np.sin(np.radians(self.height)), 0)
        twilight = 9 * np.exp(0.7 * np.minimum(self.height, 0))
        self.clear = 1100 * self.cos_zenith**1.15 + twilight

    def means(self, values: Floats, shifts: Ints) -> Floats:
        sums, back = np.concatenate([[0], np.cumsum(values)]), shifts[:, None]
        return floats(
            (sums[self._end - back] - sums[self._start - back]) / (self._end - self._start)
        )


def daily_lateness(readings: Readings, days: Days, station: Station) -> Daily:
    ghi, dni, dhi = readings.measured
    light = dhi if np.isnan(ghi).all() else ghi
    lateness = Daily.unknown(days.count)
    for day, rows in days.rows(days.of(readings.middle), ~np.isnan(light)):
        sunny = rows[(dni[rows] > 250) & (ghi[rows] > dhi[rows])]
        times = readings.start[sunny], readings.end[sunny]
        fit = _by_closure(*times, (ghi - dhi)[sunny] / dni[sunny], station)
        fit = fit or _by_daylight(readings.start[rows], readings.end[rows], light[rows], station)
        if fit:
            lateness.value[day], lateness.error[day] = fit
    return lateness


def _by_closure(
    start: Ints, end: Ints, cos_zenith: Floats, station: Station
) -> tuple[float, float] | None:
    """(GHI − DHI)/DNI is the sine of the sun's height, under any cloud."""
    if len(start) < 4 or end[-1] - start[0] < 3 * 3600:
        return None
    course = _Course(start, end, station)

    def misfits(shifts: Ints) -> Floats:
        expected = course.means(course.cos_zenith, shifts)
        gain = cos_zenith.sum() / np.maximum(expected.sum(axis=1, keepdims=True), 1e-6)
        return floats(cos_zenith - np.clip(gain, 0.8, 1.25) * expected)

    shift, error = _best_shift(misfits, least_misfit=0.005)
    return (shift, error) if error < _VAGUEST / 4 else None


def _by_daylight(
    start: Ints, end: Ints, light: Floats, station: Station
) -> tuple[float, float] | None:
    """In logarithms dawn and dusk weigh most, and there cloud can shift things least."""
    if light.max() < 30 or len(light) < 6:
        return None
    course = _Course(start, end, station)
    light = np.maximum(light - min(np.quantile(light, 0.2), 0), 0)

    # Where there is twilight, the rest of the day adds only cloud. Where there is none, the
    # morning and the afternoon each have their own clearness.
    with_night = (light < _DARK).sum() >= 2
    ceiling, morning = _TWILIGHT if with_night else np.inf, start + end < start[0] + end[-1]
    parts = np.array([light >= 0] if with_night else [morning, ~morning], dtype=float)

    def misfits(shifts: Ints) -> Floats:
        clear = course.means(course.clear, shifts)
        clearness = np.minimum(parts @ light / (clear @ parts.T + 1) + 1e-6, 1.3) @ parts
        read, due = np.minimum(light, ceiling * clearness), clearness * np.minimum(clear, ceiling)
        return floats(np.log((read + _DARK) / (due + _DARK)))

    shift, error = _best_shift(misfits, least_misfit=0.05)
    # The error of the clear sky's shape cancels only between a morning and an evening.
    heights = course.means(course.height, np.array([shift, shift - 1]))
    low, rising = (heights[0] > -6) & (heights[0] < 12), heights[1] > heights[0]
    both_ends = (low & rising).any() and (low & ~rising).any()
    error = float(np.hypot(error, np.median(end - start) / 60 / 4))
    return (shift, error) if both_ends and error < _VAGUEST else None


def _best_shift(misfits: _Misfits, least_misfit: float) -> tuple[int, float]:
    def best(shifts: Ints) -> int:
        return int(shifts[np.hypot(misfits(shifts), least_misfit).sum(axis=1).argmin()])

    rough = best(np.arange(-_HALF_DAY, _HALF_DAY, _COARSE))
    shift = best(rough + np.arange(-_COARSE, _COARSE + 1))
    before, at, after = misfits(shift + np.array([-5, 0, 5]))
    slopes = np.abs(after - before) / 10
    # A day's misfits share their causes, so more intervals do not make it surer.
    error = slopes @ np.hypot(at, least_misfit) / max(slopes @ slopes, 1e-12)
    return shift, max(float(error) * 0.7, 1.5)
