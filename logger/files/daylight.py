"""Compare a file's daylight with the sun, to catch a wrong zone, longitude or stamp convention.

The times are shifted until the irradiance fits the sun best. With GHI, DNI and DHI the fit uses
their closure. Otherwise it uses the shape of the day, above all at dawn and dusk.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from logger.config.schema import Station
from logger.solar.arrays import Floats

_LEAST_ROWS = 20
# The smallest shifts that are reported, in seconds.
_LEAST_BY_CLOSURE = 200
_LEAST_BY_DAYLIGHT = 420
_LEAST_IN_PART_OF_A_DAY = 5400
SECONDS_PER_DEGREE = 240  # of longitude


def time_error(
    middle: Floats, components: Mapping[str, Floats], step: int, station: Station
) -> float | None:
    """The seconds to add to the times so that they match the sun, or None if that is not clear.

    `middle` is the middle of each row's span.
    """
    total = components.get("ghi", components.get("dhi"))
    if total is None:
        return None
    known = ~np.isnan(total)
    if known.sum() < _LEAST_ROWS or np.nanmax(total) < 50:
        return None
    middle, total = middle[known], total[known]
    absent = np.full(len(known), np.nan)
    dni, dhi = (components.get(name, absent)[known] for name in ("dni", "dhi"))
    sunny = (dni > 300) & ~np.isnan(dhi)
    if "ghi" in components and sunny.sum() >= _LEAST_ROWS:
        hours_of_day = np.unique(middle[total > 20] // 3600 % 24).size
        fit = _fit_by_closure(middle[sunny], (total - dhi)[sunny], dni[sunny], station)
        shift = fit.clear_shift(_LEAST_BY_CLOSURE if hours_of_day > 5 else _LEAST_IN_PART_OF_A_DAY)
    else:
        shift = _shift_by_daylight(middle, total, step, station)
    # The sun at the middle of a long mean is only roughly the sun of the whole span.
    return shift if abs(shift) > step / 4 else None


class _Fit(NamedTuple):
    """The shift that fits the sun best, and each row's misfit without it and with it."""

    shift: int
    misfit_before: Floats
    misfit_after: Floats

    def clear_shift(self, least: int) -> int:
        """The shift, if it is at least `least` seconds and fits much better than none. Else 0."""
        much_better = self.misfit_before.sum() > 1.3 * self.misfit_after.sum()
        return self.shift if much_better and abs(self.shift) >= least else 0


def _shift_by_daylight(middle: Floats, total: Floats, step: int, station: Station) -> int:
    """The shift that GHI or DHI alone shows, or 0 if cloud could explain it."""
    spans_a_night = (total < 5).mean() > 0.1 and np.ptp(middle) > 0.9 * 86400
    if not spans_a_night:
        # In part of a day, cloud can pass for any shift that leaves the night dark.
        if not ((station.sun(middle).zenith > 100) & (total > 50)).any():
            return 0
        return _fit_by_daylight(middle, total, step, station).clear_shift(_LEAST_IN_PART_OF_A_DAY)
    fit = _fit_by_daylight(middle, total, step, station)
    if abs(fit.shift) >= _LEAST_BY_DAYLIGHT and _days_agree(fit, middle, station):
        return fit.shift
    return fit.clear_shift(_LEAST_BY_DAYLIGHT)


def _days_agree(fit: _Fit, middle: Floats, station: Station) -> bool:
    """Whether the shift improves the fit day after day, by three standard errors.

    Cloud causes most of the misfit, so even the right shift may improve the total only a little.
    """
    solar_days = (middle + fit.shift + SECONDS_PER_DEGREE * station.longitude) // 86400
    _, day_of_row = np.unique(solar_days, return_inverse=True)
    gains = np.bincount(day_of_row, fit.misfit_before - fit.misfit_after)
    return len(gains) >= 5 and bool(gains.mean() > 3 * gains.std(ddof=1) / len(gains) ** 0.5)


def _fit_by_closure(middle: Floats, direct: Floats, dni: Floats, station: Station) -> _Fit:
    """Fit GHI − DHI to DNI·cos Z. This holds under any cloud, and allows for a sensor's gain."""

    def misfits(shift: int) -> Floats:
        expected = dni * station.sun(middle + shift).cos_zenith
        gain = np.clip(direct.sum() / max(expected.sum(), 1), 0.8, 1.25)
        return np.asarray(np.abs(direct - gain * expected) + 1)

    return _best_fit(misfits)


def _fit_by_daylight(middle: Floats, total: Floats, step: int, station: Station) -> _Fit:
    """Fit a rough clear sky. Logarithms stress dawn and dusk, which cloud moves least."""

    def clear_sky(ts: Floats) -> Floats:
        sun = station.sun(ts)
        twilight = 8 * np.clip((96 - sun.zenith) / 6, 0, 1) ** 3
        return np.asarray(0.6 * sun.dni_extra * sun.cos_zenith**1.15 + twilight)

    # A long mean that holds the sunrise has light, although the sun is down at its middle.
    parts = (-step / 3, 0, step / 3) if step > 900 else (0,)
    measured = np.log(np.maximum(total, 0) + 4)

    def misfits(shift: int) -> Floats:
        clear = np.mean([clear_sky(middle + shift + part) for part in parts], axis=0)
        # In dull weather, or in a wrong unit, the whole day is lower.
        level = min(np.maximum(total, 0).sum() / max(clear.sum(), 1), 1)
        return np.asarray(np.abs(measured - np.log(level * clear + 4)) + 0.01)

    return _best_fit(misfits)


def _best_fit(misfits: Callable[[int], Floats]) -> _Fit:
    """Search a whole day in half hours, and then around the best of those in minutes."""

    def misfit(shift: int) -> float:
        return float(misfits(shift).mean())

    rough = min(range(-43200, 43200, 1800), key=misfit)
    best = min(range(rough - 1800, rough + 1801, 60), key=misfit)
    return _Fit(best, misfits(0), misfits(best))
