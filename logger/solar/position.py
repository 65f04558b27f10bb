"""Where the sun is, and what reaches the top of the atmosphere."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from logger.solar.arrays import Floats, Mask, floats, unix_seconds

SOLAR_CONSTANT = 1366.1
# Below 5° of elevation, dividing by cos Z turns sensor offsets into hundreds of W/m².
LOW_SUN_ZENITH = 85.0
LOW_SUN_COSINE = float(np.cos(np.radians(LOW_SUN_ZENITH)))

_J2000 = 946_728_000  # 2000-01-01 12:00 UTC
_TT_MINUS_UTC = 69.0  # seconds; a minute of error moves the sun by 0.0007°
_PARALLAX = 0.00244  # degrees
_LOWEST_REFRACTED = -0.8334  # the true elevation at which the upper limb sets


class Sun:
    """The sun at a series of instants.

    Parameters
    ----------
    zenith : apparent (refracted) zenith angle, degrees.
    azimuth : degrees from north through east.
    dni_extra : extraterrestrial normal irradiance, W/m².
    """

    def __init__(self, zenith: ArrayLike, azimuth: ArrayLike, dni_extra: ArrayLike) -> None:
        self.zenith, self.azimuth, self.dni_extra = np.broadcast_arrays(
            floats(zenith), floats(azimuth), floats(dni_extra)
        )

    @cached_property
    def up(self) -> Mask:
        return self.zenith < 90

    @cached_property
    def cos_zenith(self) -> Floats:
        """μ: cos Z, and zero with the sun down."""
        return floats(np.maximum(np.cos(np.radians(self.zenith)), 0))

    @cached_property
    def sin_zenith(self) -> Floats:
        return floats(np.sin(np.radians(self.zenith)))

    @cached_property
    def airmass(self) -> Floats:
        """Relative air mass (Kasten and Young, 1989), held at its horizon value after sunset."""
        zenith = np.minimum(self.zenith, 90)
        return floats(1 / (self.cos_zenith + 0.50572 * (96.07995 - zenith) ** -1.6364))


def solar_position(
    times: ArrayLike, latitude: float, longitude: float, elevation: float = 0.0
) -> Sun:
    """The apparent sun, from Meeus's solar theory with its five largest perturbations.

    Parameters
    ----------
    times : Unix seconds, or UTC `datetime64`.
    latitude, longitude : degrees, north and east positive.
    elevation : metres; it sets the air pressure for refraction, taken at 12 °C.
    """
    seconds = unix_seconds(times)
    declination, greenwich_hour_angle = _equatorial((seconds - _J2000) / 86400)
    hour_angle = greenwich_hour_angle + np.radians(longitude)
    sin_lat, cos_lat = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    sin_dec, cos_dec = np.sin(declination), np.cos(declination)
    meridian = cos_dec * np.cos(hour_angle)

    east = -cos_dec * np.sin(hour_angle)
    north = sin_dec * cos_lat - meridian * sin_lat
    level = np.sqrt(east**2 + north**2)
    height = np.degrees(np.arctan2(sin_dec * sin_lat + meridian * cos_lat, level))
    height = height - _PARALLAX * level
    return Sun(
        zenith=90 - height - _refraction(height, elevation),
        azimuth=np.degrees(np.arctan2(east, north)) % 360,
        dni_extra=_extraterrestrial(seconds),
    )


def relative_pressure(elevation: float) -> float:
    """Pressure of the standard atmosphere, as a share of its sea-level value."""
    return float((1 - 2.25577e-5 * elevation) ** 5.25588)


def _equatorial(days: Floats) -> tuple[Floats, Floats]:
    """Declination and Greenwich hour angle in radians, `days` after J2000."""
    t = (days + _TT_MINUS_UTC / 86400) / 36525 + 1  # Julian centuries from 1900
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
    return np.arcsin(np.sin(obliquity) * sin_longitude), np.radians(sidereal) - right_ascension


def _refraction(height: Floats, elevation: float) -> Floats:
    """Sæmundsson's formula, cut off under the horizon as in Reda and Andreas (2004)."""
    visible = np.maximum(height, _LOWEST_REFRACTED)
    arcminutes = 1.02 / np.tan(np.radians(visible + 10.3 / (visible + 5.11)))
    density = relative_pressure(elevation) * (1013.25 / 1010) * (283 / 285)
    return np.where(height >= _LOWEST_REFRACTED, density * arcminutes / 60, 0.0)


def _extraterrestrial(seconds: Floats) -> Floats:
    """Spencer's (1971) series, on the UTC day of the year."""
    days = np.floor(seconds / 86400).astype("datetime64[D]")
    elapsed = (days - days.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    angle = 2 * np.pi / 365 * elapsed
    return SOLAR_CONSTANT * floats(
        1.00011
        + 0.034221 * np.cos(angle)
        + 0.00128 * np.sin(angle)
        + 0.000719 * np.cos(2 * angle)
        + 0.000077 * np.sin(2 * angle)
    )
