"""Compare a file with the sun, to catch a wrong zone, longitude, stamp convention or unit."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from logger.config.schema import Station
from logger.config.times import format_offset
from logger.config.units import conversion, voltage_unit
from logger.solar import Sun
from logger.solar.arrays import Floats

_LEAST_ROWS = 20
# The least shifts that are reported, in seconds.
_LEAST_BY_CLOSURE = 200
_LEAST_BY_DAYLIGHT = 420
_LEAST_IN_PART_OF_A_DAY = 5400


def unit_advice(unit: str, step: int) -> str | None:
    """What to do about an irradiance in this unit, or None if it is W/m² or not stated."""
    known = conversion("irradiance", unit, None) or conversion("irradiance", unit, step)
    if known:
        return None if known.gain == 1 else f"gain = {known.gain:.6g}"
    return "its sensitivity" if voltage_unit(unit) else "a gain"


def scale_doubt(sun: Sun, ghi: Floats) -> str | None:
    high = (sun.zenith < 75) & ~np.isnan(ghi)
    if high.sum() < _LEAST_ROWS:
        return None
    brightest = float(np.percentile(ghi[high] / (sun.dni_extra * sun.cos_zenith)[high], 98))
    peak = f"it reaches {np.nanmax(ghi):.4g}"
    if 0 < brightest < 0.04 and np.nanmax(ghi) < 40:
        likely = (
            "kW/m², and needs gain = 1000" if brightest < 0.002 else "mV, and needs a sensitivity"
        )
        return f"{peak}, so it may be in {likely} in its calibration"
    return f"{peak}, so it may be in µV or J/m², and need a calibration" if brightest > 12 else None


class _Fit(NamedTuple):
    """The shift that best matches the light to the sun, and each row's misfit before and after."""

    shift: int
    stated: Floats
    shifted: Floats

    def clearly(self, least: int) -> int:
        """The shift, if it is at least so long and fits much better than none. Otherwise 0."""
        better = self.stated.sum() > 1.3 * self.shifted.sum()
        return self.shift if better and abs(self.shift) >= least else 0


def time_error(
    middle: Floats, light: Mapping[str, Floats], step: int, station: Station
) -> float | None:
    """The seconds to add to the times for the light to match the sun, if that is clearly not 0."""
    total = next((light[name] for name in ("ghi", "dhi") if name in light), None)
    if total is None or (known := ~np.isnan(total)).sum() < _LEAST_ROWS or np.nanmax(total) < 50:
        return None
    middle, total = middle[known], total[known]
    dni, dhi = (light.get(name, np.full(len(known), np.nan))[known] for name in ("dni", "dhi"))
    sunny = (dni > 300) & ~np.isnan(dhi)
    if "ghi" in light and sunny.sum() >= _LEAST_ROWS:
        hours_of_day = np.unique(middle[total > 20] // 3600 % 24).size
        fit = _fit_by_closure(middle[sunny], (total - dhi)[sunny], dni[sunny], station)
        shift = fit.clearly(_LEAST_BY_CLOSURE if hours_of_day > 5 else _LEAST_IN_PART_OF_A_DAY)
    else:
        shift = _shift_by_daylight(middle, total, station)
    # The sun at the middle of a long mean is only roughly the sun that made it.
    return shift if abs(shift) > step / 4 else None


def _shift_by_daylight(middle: Floats, total: Floats, station: Station) -> int:
    """0 where cloud could account for it."""
    spans_a_night = (total < 5).mean() > 0.1 and np.ptp(middle) > 0.9 * 86400
    if not spans_a_night:
        # In part of a day, cloud can pass for any shift that leaves the night dark.
        if not ((station.sun(middle).zenith > 100) & (total > 50)).any():
            return 0
        return _fit_by_daylight(middle, total, station).clearly(_LEAST_IN_PART_OF_A_DAY)
    fit = _fit_by_daylight(middle, total, station)
    if abs(fit.shift) >= _LEAST_BY_DAYLIGHT and _days_agree(fit, middle, station):
        return fit.shift
    return fit.clearly(_LEAST_BY_DAYLIGHT)


def _days_agree(fit: _Fit, middle: Floats, station: Station) -> bool:
    """Cloud makes most of the misfit, whatever the shift. A small gain counts if days share it."""
    solar_days = (middle + fit.shift + 240 * station.longitude) // 86400
    gains = np.bincount(np.unique(solar_days, return_inverse=True)[1], fit.stated - fit.shifted)
    return len(gains) >= 5 and bool(gains.mean() > 3 * gains.std(ddof=1) / len(gains) ** 0.5)


def _fit_by_closure(middle: Floats, direct: Floats, dni: Floats, station: Station) -> _Fit:
    """GHI − DHI against DNI·cos Z: exact under any cloud, and blind to a sensor's gain."""

    def misfits(shift: int) -> Floats:
        expected = dni * station.sun(middle + shift).cos_zenith
        gain = np.clip(direct.sum() / max(expected.sum(), 1), 0.8, 1.25)
        return np.asarray(np.abs(direct - gain * expected) + 1)

    return _best_fit(misfits)


def _fit_by_daylight(middle: Floats, total: Floats, station: Station) -> _Fit:
    """In logarithms, dawn and dusk weigh most, and there cloud can shift things least."""

    def misfits(shift: int) -> Floats:
        sun = station.sun(middle + shift)
        twilight = 8 * np.clip((96 - sun.zenith) / 6, 0, 1) ** 3
        clear = 0.6 * sun.dni_extra * sun.cos_zenith**1.15 + twilight
        return np.asarray(np.abs(np.log((np.maximum(total, 0) + 4) / (clear + 4))) + 0.01)

    return _best_fit(misfits)


def _best_fit(misfits: Callable[[int], Floats]) -> _Fit:
    def misfit(shift: int) -> float:
        return float(misfits(shift).mean())

    rough = min(range(-43200, 43200, 1800), key=misfit)
    best = min(range(rough - 1800, rough + 1801, 60), key=misfit)
    return _Fit(best, misfits(0), misfits(best))


def time_advice(error: float, step: int, stamps: str, offset: int | None, station: Station) -> str:
    """`offset` is that of the zone that the stamps were read in, if they had none of their own."""
    fixes = []
    if abs((error + 480 * station.longitude + 43200) % 86400 - 43200) < max(600, abs(error) / 20):
        fixes.append(f"longitude = {-station.longitude:g} (east is positive)")
    if step >= 300 and abs(error - (-step if stamps == "start" else step)) < step / 2:
        fixes.append(f"--stamps {'end' if stamps == 'start' else 'start'}")
    if abs(error) > 1500:
        hours = round(error / 1800) * 1800
        zone = ((offset or 0) - hours + 43200) % 86400 - 43200
        fixes.append(
            "another zone in its stamps"
            if offset is None
            else f"--utc-offset {format_offset(zone)}"
        )
    lag = f"{abs(error) / 60:.0f} minutes {'before' if error > 0 else 'after'}"
    # A pyranometer that leans east or west looks like a clock that is a little out.
    fix = " or ".join(fixes) or "its clock corrected, or its GHI sensor levelled"
    return f"its daylight comes {lag} the sun's. It may need {fix}"
