"""Where the sun is in a place's sky."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from logger.solar.arrays import RADIAN, Floats, Mask, floats, require_within, unix_seconds
from logger.solar.ephemeris import ephemeris

# Below 5° of elevation, dividing by cos Z turns sensor offsets into hundreds of W/m².
LOW_SUN_ZENITH = 85.0
LOW_SUN_COSINE = float(np.cos(np.radians(LOW_SUN_ZENITH)))

ELEVATIONS = (-1000, 40_000)  # metres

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
        require_within("zenith", zenith, -180, 180)
        require_within("dni_extra", dni_extra, 0, np.inf)

    @cached_property
    def up(self) -> Mask:
        return self.zenith < 90

    @cached_property
    def cos_zenith(self) -> Floats:
        """μ: cos Z, and zero with the sun down."""
        return floats(np.maximum(self._signed_cos_zenith, 0))

    @cached_property
    def sin_zenith(self) -> Floats:
        return floats(np.copysign(np.sqrt(1 - self._signed_cos_zenith**2), self.zenith))

    @cached_property
    def airmass(self) -> Floats:
        """Relative air mass (Kasten and Young, 1989), held at its horizon value after sunset."""
        zenith = np.minimum(self.zenith, 90)
        return floats(1 / (self.cos_zenith + 0.50572 * (96.07995 - zenith) ** -1.6364))

    @cached_property
    def _signed_cos_zenith(self) -> Floats:
        return floats(np.cos(self.zenith * RADIAN))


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
    require_within("latitude", latitude, -90, 90)
    require_within("longitude", longitude, -360, 360)
    require_within("times, in Unix seconds,", seconds := unix_seconds(times), -1e11, 1e11)
    sin_dec, greenwich_hour_angle, dni_extra = ephemeris(seconds)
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
