"""The sun among the stars, and its distance. They change slowly, so a day is worked out once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from logger.solar.arrays import Floats, floats

SOLAR_CONSTANT = 1366.1

_DAY = 86400
_J2000 = 10957.5  # 2000-01-01 12:00 UTC, in days from 1970
_TT_MINUS_UTC = 69.0  # seconds; a minute of error moves the sun by 0.0007°
_NODES = np.array([[0.0], [0.5], [1.0]])  # of a day; a parabola through them errs by 1e-6°


class Ephemeris(NamedTuple):
    sin_declination: Floats
    greenwich_hour_angle: Floats  # radians
    dni_extra: Floats


def ephemeris(seconds: Floats) -> Ephemeris:
    """Each result depends on its own time alone, whatever others are asked for with it."""
    days = np.floor(seconds.ravel() / _DAY)
    elapsed = (seconds.ravel() - days * _DAY) / _DAY
    edges = np.flatnonzero(np.concatenate([[True], days[1:] != days[:-1], [len(days) > 0]]))
    runs = days[edges[:-1]]
    if len(runs) <= 2:
        table = _recent_days(*runs.tolist())
    else:
        distinct, positions = np.unique(runs, return_inverse=True)
        table = _days(distinct)[:, positions]
    d0, d1, d2, h0, h1, h2, dni_extra = table.repeat(edges[1:] - edges[:-1], axis=1)
    parts = d0 + elapsed * (d1 + elapsed * d2), h0 + elapsed * (h1 + elapsed * h2), dni_extra.copy()
    return Ephemeris(*(part.reshape(seconds.shape) for part in parts))


@lru_cache(maxsize=4)
def _recent_days(*days: float) -> Floats:
    """A live station asks for the same day thousands of times."""
    return _days(floats(days))


def _days(days: Floats) -> Floats:
    """For each day, parabolas in the share of it that has gone, and the irradiance."""
    sin_declination, hour_angle = _equatorial(days - _J2000 + _NODES)
    turn = 2 * np.pi * _NODES
    unwound = (hour_angle - turn) % (2 * np.pi) - 2 * np.pi + turn
    return np.array([*_parabola(*sin_declination), *_parabola(*unwound), _extraterrestrial(days)])


def _parabola(start: Floats, middle: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
    bend = 2 * (start + end) - 4 * middle
    return start, end - start - bend, bend


def _equatorial(days: Floats) -> tuple[Floats, Floats]:
    """The sine of the declination and the Greenwich hour angle, `days` after J2000."""
    t = (days + _TT_MINUS_UTC / _DAY) / 36525 + 1  # Julian centuries from 1900
    anomaly = np.radians(358.47583 + t * (35999.04975 - 0.00015 * t))
    centre = (
        (1.919460 - 0.004789 * t) * np.sin(anomaly)
        + (0.020094 - 0.0001 * t) * np.sin(2 * anomaly)
        + 0.000293 * np.sin(3 * anomaly)
    )
    perturbations = (
        0.00134 * np.cos(np.radians(153.23 + 22518.7541 * t))  # Venus
        + 0.00154 * np.cos(np.radians(216.57 + 45037.5082 * t))  # Venus
        + 0.00200 * np.cos(np.radians(312.69 + 32964.3577 * t))  # Jupiter
        + 0.00179 * np.sin(np.radians(350.74 + 445267.1142 * t))  # the Moon
        + 0.00178 * np.sin(np.radians(231.19 + 20.20 * t))  # long period
    )
    node = np.radians(259.18 - 1934.142 * t)
    nutation = -0.00479 * np.sin(node)
    aberration = -0.00569
    mean_longitude = 279.69668 + t * (36000.76892 + 0.0003025 * t)
    longitude = np.radians(mean_longitude + centre + perturbations + nutation + aberration)
    obliquity = np.radians(23.452294 - 0.0130125 * t + 0.00256 * np.cos(node))

    sin_longitude, cos_obliquity = np.sin(longitude), np.cos(obliquity)
    right_ascension = np.arctan2(cos_obliquity * sin_longitude, np.cos(longitude))
    sidereal = (280.46061837 + 360.98564736629 * days + nutation * cos_obliquity) % 360
    return np.sin(obliquity) * sin_longitude, np.radians(sidereal) - right_ascension


def _extraterrestrial(days: Floats) -> Floats:
    """Spencer's (1971) series, on the UTC day of the year."""
    dates = days.astype("datetime64[D]")
    elapsed = (dates - dates.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    angle = 2 * np.pi / 365 * elapsed
    return SOLAR_CONSTANT * floats(
        1.00011
        + 0.034221 * np.cos(angle)
        + 0.00128 * np.sin(angle)
        + 0.000719 * np.cos(2 * angle)
        + 0.000077 * np.sin(2 * angle)
    )
