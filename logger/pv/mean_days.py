"""A year of light and temperature from twelve monthly means (Mulcué-Nieto, 2020, chapter 4).

The thesis takes one day for each month. Here every day has its own sun and its month's clearness,
which holds up beside the polar night and lets a skyline act on the right dates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from logger.solar import Sky, Sun, solar_position
from logger.solar.arrays import Floats, Ints, floats, ratio
from logger.solar.position import select_sun

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_OF_DAY = np.repeat(np.arange(12), MONTH_DAYS)
PAGE_LATITUDE = 40.0  # Page's fit is for latitudes up to this
CLEAREST = 0.85  # no month lets more through the atmosphere

_STEPS = 48  # from sunrise to sunset: a quarter of an hour at the equinox
_WARMEST = np.pi / 6  # the hour angle two hours after noon


class MeanYear(NamedTuple):
    """An element for each step of daylight."""

    sky: Sky
    temp_air: Floats
    hours: Floats
    month: Ints


class _Days(NamedTuple):
    """A row for each day, and a column for each step. Angles are radians."""

    sun: Sun
    sunset: Floats
    hour_angle: Floats
    hours: Floats

    @property
    def extraterrestrial(self) -> Floats:
        """Wh/m² on the horizontal."""
        return floats((self.sun.dni_extra * self.sun.cos_zenith * self.hours).sum(1, keepdims=True))


def daily_extraterrestrial(latitude: float) -> Floats:
    """Each month's mean on the horizontal, in kWh/m² a day."""
    return _monthly_means(_days(latitude).extraterrestrial) / 1000


def mean_year(
    latitude: float,
    daily_ghi_kwh_m2: Sequence[float],
    temp_min: Sequence[float],
    temp_max: Sequence[float],
) -> MeanYear:
    days = _days(latitude)
    sun, outside = days.sun, days.extraterrestrial
    clearness = _by_day(ratio(floats(daily_ghi_kwh_m2) * 1000, _monthly_means(outside), 0))
    diffuse_fraction = 1 - 1.13 * clearness  # Page (1961)

    def spread(daily: Floats, shape: Floats) -> Floats:
        """Scaled so that the steps add up to the day, which the fits miss by a per cent or so."""
        return daily * ratio(shape, (shape * days.hours).sum(1, keepdims=True), 0)

    # Collares-Pereira and Rabl (1979), whose cos ω − cos ωs is in proportion to cos Z.
    season = np.sin(days.sunset - 1.047)
    peaking = 0.409 + 0.5016 * season + (0.6609 - 0.4767 * season) * np.cos(days.hour_angle)
    ghi = spread(clearness * outside, sun.cos_zenith * peaking)
    dhi = np.minimum(spread(diffuse_fraction * clearness * outside, sun.cos_zenith), ghi)
    # More than the clearest sky is twilight, in a month that hardly has a sun.
    dhi = np.where(clearness > CLEAREST, ghi, dhi)
    dni = ratio(ghi - dhi, sun.cos_zenith, 0)
    air = cosine_day(days.hour_angle, days.sunset, _by_day(temp_min), _by_day(temp_max))

    hours, month = np.broadcast_arrays(days.hours, MONTH_OF_DAY[:, None], ghi)[:2]
    lit = hours > 0
    risen = select_sun(sun, lit)
    return MeanYear(Sky(risen, ghi[lit], dni[lit], dhi[lit]), air[lit], hours[lit], month[lit])


def cosine_day(hour_angle: Floats, sunset: Floats, coldest: Floats, warmest: Floats) -> Floats:
    """Half a cosine up from sunrise to two hours after noon, and half a cosine down again."""
    since_sunrise, rise = (hour_angle + sunset) % (2 * np.pi), sunset + _WARMEST
    phase = np.where(
        since_sunrise < rise, since_sunrise / rise, 1 + (since_sunrise - rise) / (2 * np.pi - rise)
    )
    return floats(coldest + (warmest - coldest) * (1 - np.cos(np.pi * phase)) / 2)


def _days(latitude: float) -> _Days:
    day = np.arange(365)[:, None]
    declination, north = _declination(2 * np.pi * day / 365), np.radians(latitude)
    sunset = np.arccos(np.clip(-np.tan(north) * np.tan(declination), -1, 1))
    hour_angle = sunset * (2 * (np.arange(_STEPS) + 0.5) / _STEPS - 1)
    meridian = np.cos(declination) * np.cos(hour_angle)
    height = np.sin(declination) * np.sin(north) + meridian * np.cos(north)
    azimuth = np.arctan2(
        -np.cos(declination) * np.sin(hour_angle),
        np.sin(declination) * np.cos(north) - meridian * np.sin(north),
    )
    sun = Sun(
        zenith=np.degrees(np.arccos(np.clip(height, -1, 1))),
        azimuth=np.degrees(azimuth) % 360,
        dni_extra=solar_position(day * 86400, 0, 0).dni_extra,
    )
    return _Days(sun, sunset, hour_angle, 24 * sunset / np.pi / _STEPS)


def _declination(angle: Floats) -> Floats:
    """Spencer (1971)."""
    terms = ((-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148))
    waves = (a * np.cos(n * angle) + b * np.sin(n * angle) for n, (a, b) in enumerate(terms, 1))
    return floats(0.006918 + sum(waves))


def _monthly_means(daily: Floats) -> Floats:
    return floats(np.bincount(MONTH_OF_DAY, daily.ravel()) / MONTH_DAYS)


def _by_day(monthly: Sequence[float] | Floats) -> Floats:
    return floats(monthly)[MONTH_OF_DAY, None]
