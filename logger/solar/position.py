"""Where the sun is in the sky of a place, and how bright it is above the atmosphere."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from logger.solar.arrays import RADIAN, Floats, Ints, Mask, floats, require_within, unix_seconds

# Below 5° of elevation, dividing by cos Z turns sensor offsets into hundreds of W/m².
LOW_SUN_ZENITH = 85.0
LOW_SUN_COSINE = float(np.cos(np.radians(LOW_SUN_ZENITH)))

ELEVATIONS = (-1000, 40_000)  # metres

SOLAR_CONSTANT = 1366.1  # W/m²
_DAY = 86400
_J2000 = 10957.5  # 2000-01-01 12:00 UTC, in days from 1970
_TT_MINUS_UTC = 69.0  # seconds; a minute of error moves the sun by 0.0007°
_NODES = np.array([[0.0], [0.5], [1.0]])  # of a day; a parabola through them errs by 1e-6°
_PARALLAX = 0.00244  # degrees
_LOWEST_REFRACTED = -0.8334  # the true elevation at which the upper limb sets


class Sun:
    """The sun at a series of times. `solar_position` makes one, or you can give your own angles.

    Parameters
    ----------
    zenith : array_like
        The apparent zenith angle Z, with refraction, in degrees. Above 90 the sun is down.
    azimuth : array_like
        Degrees from north through east.
    dni_extra : array_like
        The extraterrestrial normal irradiance S, in W/m².

    Raises
    ------
    ValueError
        If a zenith angle is beyond 180°, or `dni_extra` is negative.

    Notes
    -----
    The arguments are kept as attributes, broadcast to one shape. The properties are worked out from
    `zenith` when they are first used.
    """

    def __init__(self, zenith: ArrayLike, azimuth: ArrayLike, dni_extra: ArrayLike) -> None:
        self.zenith, self.azimuth, self.dni_extra = np.broadcast_arrays(
            floats(zenith), floats(azimuth), floats(dni_extra)
        )
        require_within("zenith", zenith, -180, 180)
        require_within("dni_extra", dni_extra, 0, np.inf)

    @cached_property
    def up(self) -> Mask:
        """True where the sun is above the horizon, which is where Z is under 90°."""
        return self.zenith < 90

    @cached_property
    def cos_zenith(self) -> Floats:
        """μ, which is cos Z, or 0 when the sun is down."""
        return floats(np.maximum(self._signed_cos_zenith, 0))

    @cached_property
    def sin_zenith(self) -> Floats:
        """sin Z."""
        return floats(np.copysign(np.sqrt(1 - self._signed_cos_zenith**2), self.zenith))

    @cached_property
    def airmass(self) -> Floats:
        """The relative air mass m, after Kasten and Young (1989).

        It is 1 with the sun overhead, and it keeps its horizon value when the sun is down. It is
        not corrected for altitude.
        """
        zenith = np.minimum(self.zenith, 90)
        return floats(1 / (self.cos_zenith + 0.50572 * (96.07995 - zenith) ** -1.6364))

    @cached_property
    def _signed_cos_zenith(self) -> Floats:
        return floats(np.cos(self.zenith * RADIAN))


def solar_position(
    times: ArrayLike, latitude: float, longitude: float, elevation: float = 0.0
) -> Sun:
    """Work out where the sun appears to be, at a place and a series of times.

    Parameters
    ----------
    times : array_like
        Unix seconds, or `numpy.datetime64` values in UTC.
    latitude : float
        Degrees, positive to the north.
    longitude : float
        Degrees, positive to the east.
    elevation : float, default 0
        Metres above sea level. It sets the air pressure for refraction. The air is taken as 12 °C.

    Returns
    -------
    Sun
        With the apparent zenith angle and the azimuth in degrees, and the extraterrestrial normal
        irradiance in W/m². Its arrays have the shape of `times`.

    Raises
    ------
    ValueError
        If the place or a time is impossible.
    TypeError
        If `times` holds something else, such as text or pandas times with a zone.

    References
    ----------
    The position is from Meeus's solar theory, with its five largest perturbations. Refraction is
    by Sæmundsson's formula, as in Reda and Andreas (2004). The extraterrestrial irradiance is
    Spencer's (1971) series on 1366.1 W/m².
    """
    require_within("latitude", latitude, -90, 90)
    require_within("longitude", longitude, -360, 360)
    require_within("times, in Unix seconds,", seconds := unix_seconds(times), -1e11, 1e11)
    sin_dec, greenwich_hour_angle, dni_extra = _ephemeris(seconds)
    hour_angle = greenwich_hour_angle + np.radians(longitude)
    sin_lat, cos_lat = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    cos_dec = np.sqrt(1 - sin_dec**2)
    meridian = cos_dec * np.cos(hour_angle)

    west = cos_dec * np.sin(hour_angle)
    south = meridian * sin_lat - sin_dec * cos_lat
    level = np.sqrt(west**2 + south**2)
    height = np.arctan2(sin_dec * sin_lat + meridian * cos_lat, level) / RADIAN - _PARALLAX * level
    azimuth = np.arctan2(west, south) / RADIAN + 180
    return Sun(
        90 - height - _refraction(floats(height), elevation), azimuth * (azimuth < 360), dni_extra
    )


def select_sun(sun: Sun, chosen: Mask | Ints | slice) -> Sun:
    """The sun at some of its times."""
    return Sun(sun.zenith[chosen], sun.azimuth[chosen], sun.dni_extra[chosen])


def relative_pressure(elevation: float) -> float:
    """Pressure of the standard atmosphere, as a share of its sea-level value."""
    require_within("elevation, in metres,", elevation, *ELEVATIONS)
    return float((1 - 2.25577e-5 * elevation) ** 5.25588)


def _refraction(height: Floats, elevation: float) -> Floats:
    """Sæmundsson's formula, cut off under the horizon as in Reda and Andreas (2004)."""
    bent, visible = np.zeros_like(height), height >= _LOWEST_REFRACTED
    height = height[visible]
    density = relative_pressure(elevation) * (1013.25 / 1010) * (283 / 285)
    bent[visible] = density * 1.02 / 60 / np.tan((height + 10.3 / (height + 5.11)) * RADIAN)
    return bent


class _Ephemeris(NamedTuple):
    sin_declination: Floats
    greenwich_hour_angle: Floats  # radians
    dni_extra: Floats


def _ephemeris(seconds: Floats) -> _Ephemeris:
    """The sun's place among the stars, and its brightness.

    These change slowly, so they are worked out three times a day and joined by a parabola. Each
    result depends only on its own time, whatever other times are asked for with it.
    """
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
    return _Ephemeris(*(part.reshape(seconds.shape) for part in parts))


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
