"""A receiving surface."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from logger.solar.arrays import RADIAN, Floats, floats, require_within
from logger.solar.position import Sun


@dataclass(frozen=True, init=False)
class Plane:
    """A flat surface.

    Parameters
    ----------
    tilt : degrees from horizontal, 0 to 180.
    azimuth : the compass direction that it faces.
    horizon : (azimuth, elevation) points of the skyline, in degrees, clockwise from north.
        They are joined by straight lines, the last to the first.
    """

    tilt: float
    azimuth: float
    horizon: tuple[tuple[float, float], ...]

    def __init__(
        self, tilt: float, azimuth: float, horizon: Iterable[tuple[float, float]] = ()
    ) -> None:
        points = tuple((bearing, height) for bearing, height in horizon)
        bearings = [0.0, *(bearing for bearing, _ in points), 360.0]
        if not 0 <= tilt <= 180:
            raise ValueError(f"tilt must be from 0 to 180 degrees, not {tilt}")
        if bearings != sorted(bearings):
            raise ValueError("horizon points must be in order of azimuth, from 0 to 360")
        require_within("a horizon's elevation", [height for _, height in points], -90, 90)
        object.__setattr__(self, "tilt", tilt)
        object.__setattr__(self, "azimuth", azimuth)
        object.__setattr__(self, "horizon", points)

    @property
    def sky_view(self) -> float:
        """The view factor of the sky over a clear horizon: (1 + cos β)/2."""
        return (1 + math.cos(math.radians(self.tilt))) / 2

    def cos_incidence(self, sun: Sun) -> Floats:
        """cos θ, negative with the sun behind the plane."""
        tilt = math.radians(self.tilt)
        facing = np.cos((sun.azimuth - self.azimuth) * RADIAN)
        return floats(math.cos(tilt) * sun.cos_zenith + math.sin(tilt) * sun.sin_zenith * facing)
