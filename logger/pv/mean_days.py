"""A year of light and temperature from twelve monthly means (Mulcué-Nieto, 2020, chapter 4).

The thesis takes one day for each month. Here every day has its own sun and its month's clearness.
That still works beside the polar night, and lets a skyline cast its shadow on the right dates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from logger.solar import Sky, Sun, solar_position
from logger.solar.arrays import Floats, Ints, floats, ratio
from logger.solar.position import select_sun

MONTH_NAMES = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_OF_DAY = np.repeat(np.arange(12), MONTH_DAYS)
PAGE_LATITUDE = 40.0  # Page (1961) fitted the diffuse fraction up to this latitude
CLEAREST = 0.85  # the largest share of the sun's light that any month lets through

_STEPS = 48  # from sunrise to sunset, so a step is a quarter of an hour at the equinox
_WARMEST = np.pi / 6  # the hour angle two hours after noon


class MeanYear(NamedTuple):
    """A year of weather. Each array has an element for each step of daylight."""

    sky: Sky
    temp_air: Floats  # °C
    hours: Floats  # the time that the step stands for
    month: Ints  # January is 0


def mean_year(
    latitude: float,
    daily_ghi_kwh_m2: Sequence[float],
    temp_min: Sequence[float],
    temp_max: Sequence[float],
) -> MeanYear:
    """Make a year of daylight from each month's means.

    Parameters
    ----------
    latitude : float
        Degrees north.
    daily_ghi_kwh_m2 : sequence of float
        The mean global horizontal irradiation of each month from January, in kWh/m² a day.
    temp_min, temp_max : sequence of float
        Each month's means of the lowest and the highest air temperature of the day, in °C.

    Returns
    -------
    MeanYear
    """
    days = _days(latitude)
    sun, extraterrestrial = days.sun, days.extraterrestrial
    clearness = _by_day(ratio(floats(daily_ghi_kwh_m2) * 1000, _monthly_means(extraterrestrial), 0))
    diffuse_fraction = 1 - 1.13 * clearness  # Page (1961)

    def spread(daily: Floats, shape: Floats) -> Floats:
        """Share a day's total among its steps. The fits alone would miss it by about 1 %."""
        return daily * ratio(shape, (shape * days.hours).sum(1, keepdims=True), 0)

    # Collares-Pereira and Rabl (1979), whose cos ω − cos ωs is in proportion to cos Z. The thesis
    # misprints the minus in b as a plus.
    season = np.sin(days.sunset - 1.047)
    a = 0.409 + 0.5016 * season
    b = 0.6609 - 0.4767 * season
    ghi = spread(clearness * extraterrestrial, sun.cos_zenith * (a + b * np.cos(days.hour_angle)))
    dhi = np.minimum(spread(diffuse_fraction * clearness * extraterrestrial, sun.cos_zenith), ghi)
    # In a month with hardly any sun, an impossible clearness is due to twilight, which is diffuse.
    dhi = np.where(clearness > CLEAREST, ghi, dhi)
    dni = ratio(ghi - dhi, sun.cos_zenith, 0)
    air = cosine_day(days.hour_angle, days.sunset, _by_day(temp_min), _by_day(temp_max))

    hours = np.broadcast_to(days.hours, ghi.shape)
    month = np.broadcast_to(MONTH_OF_DAY[:, None], ghi.shape)
    lit = hours > 0
    risen = select_sun(sun, lit)
    return MeanYear(Sky(risen, ghi[lit], dni[lit], dhi[lit]), air[lit], hours[lit], month[lit])


def cosine_day(hour_angle: Floats, sunset: Floats, coldest: Floats, warmest: Floats) -> Floats:
    """The air temperature at each hour angle, which like `sunset` is in radians.

    It rises along half a cosine from sunrise to two hours after noon, and falls along another.
    That is the intent of the thesis's eq. 44–49, which are misprinted.
    """
    since_sunrise = (hour_angle + sunset) % (2 * np.pi)
    rise = sunset + _WARMEST
    phase = np.where(
        since_sunrise < rise, since_sunrise / rise, 1 + (since_sunrise - rise) / (2 * np.pi - rise)
    )
    return floats(coldest + (warmest - coldest) * (1 - np.cos(np.pi * phase)) / 2)


def daily_extraterrestrial(latitude: float) -> Floats:
    """Each month's irradiation on a horizontal plane above the atmosphere, in kWh/m² a day."""
    return _monthly_means(_days(latitude).extraterrestrial) / 1000


class _Days(NamedTuple):
    """The sun through a year, with a row for each day and a column for each step."""

    sun: Sun
    sunset: Floats  # the hour angle of sunset, in radians
    hour_angle: Floats  # in radians
    hours: Floats

    @property
    def extraterrestrial(self) -> Floats:
        """Each day's irradiation on a horizontal plane above the atmosphere, in Wh/m²."""
        return floats((self.sun.dni_extra * self.sun.cos_zenith * self.hours).sum(1, keepdims=True))


def _days(latitude: float) -> _Days:
    day = np.arange(365)[:, None]
    declination = _declination(2 * np.pi * day / 365)
    phi = np.radians(latitude)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    hour_angle = sunset * (2 * (np.arange(_STEPS) + 0.5) / _STEPS - 1)
    meridian = np.cos(declination) * np.cos(hour_angle)
    cos_zenith = np.sin(declination) * np.sin(phi) + meridian * np.cos(phi)
    azimuth = np.arctan2(
        -np.cos(declination) * np.sin(hour_angle),
        np.sin(declination) * np.cos(phi) - meridian * np.sin(phi),
    )
    sun = Sun(
        zenith=np.degrees(np.arccos(np.clip(cos_zenith, -1, 1))),
        azimuth=np.degrees(azimuth) % 360,
        dni_extra=solar_position(day * 86400, 0, 0).dni_extra,
    )
    return _Days(sun, sunset, hour_angle, 24 * sunset / np.pi / _STEPS)


def _declination(angle: Floats) -> Floats:
    """The sun's declination at this angle of the year, both in radians (Spencer, 1971)."""
    terms = ((-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148))
    waves = (a * np.cos(n * angle) + b * np.sin(n * angle) for n, (a, b) in enumerate(terms, 1))
    return floats(0.006918 + sum(waves))


def _monthly_means(daily: Floats) -> Floats:
    return floats(np.bincount(MONTH_OF_DAY, daily.ravel()) / MONTH_DAYS)


def _by_day(monthly: Sequence[float] | Floats) -> Floats:
    return floats(monthly)[MONTH_OF_DAY, None]
