"""What the models need of a plane, or of several at once."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from logger.solar.arrays import RADIAN, Floats, Mask
from logger.solar.horizon import hides_sun, open_shares
from logger.solar.once import once
from logger.solar.plane import Plane
from logger.solar.position import Sun


class Planes:
    """For one plane each attribute is a number, and for a tuple a column. So under a series of
    skies, a tuple's results have a row for each plane.
    """

    def __init__(self, planes: Plane | tuple[Plane, ...]) -> None:
        self._planes = planes
        tilt = self._each(lambda plane: math.radians(plane.tilt))
        azimuth = self._each(lambda plane: math.radians(plane.azimuth))
        self.sky_view: Floats = self._each(lambda plane: plane.sky_view)
        self.cos_tilt, self.sin_tilt = np.cos(tilt), np.sin(tilt)
        self.cos_azimuth, self.sin_azimuth = np.cos(azimuth), np.sin(azimuth)
        self.band_view: Floats = np.sin(tilt / 2) ** 3  # of the horizon, after Temps and Coulson
        self.gradient_view = self.sin_tilt - tilt * self.cos_tilt - np.pi * np.sin(tilt / 2) ** 2
        self.has_horizon = bool(np.any(self._each(lambda plane: bool(plane.horizon))))
        self.open_dome: Floats = self._each(lambda p: open_shares(p).dome if p.horizon else 1)
        self.open_band: Floats = self._each(lambda p: open_shares(p).band if p.horizon else 1)

    def cos_bearing(self, sun: Sun) -> Floats:
        """The cosine of the angle between the azimuths."""
        cosine, sine = _heading(sun)
        return np.asarray(self.cos_azimuth * cosine + self.sin_azimuth * sine)

    def sin_bearing(self, sun: Sun) -> Floats:
        cosine, sine = _heading(sun)
        return np.asarray(self.cos_azimuth * sine - self.sin_azimuth * cosine)

    def cos_incidence(self, sun: Sun) -> Floats:
        """As `Plane`'s, but the planes share the sine and cosine of the sun's azimuth."""
        leaning = self.sin_tilt * sun.sin_zenith * self.cos_bearing(sun)
        return np.asarray(self.cos_tilt * sun.cos_zenith + leaning)

    def in_sight(self, sun: Sun) -> Mask | bool:
        """Where the sun is above the skyline."""
        if not self.has_horizon:
            return True
        if isinstance(self._planes, Plane):
            return ~hides_sun(self._planes, sun)
        clear = np.ones_like(sun.up)
        return np.array([~hides_sun(p, sun) if p.horizon else clear for p in self._planes])

    def _each(self, value: Callable[[Plane], float]) -> Any:
        if isinstance(self._planes, Plane):
            return value(self._planes)
        return np.array([value(plane) for plane in self._planes], dtype=float)[:, None]


@once
def _heading(sun: Sun) -> tuple[Floats, Floats]:
    return np.cos(sun.azimuth * RADIAN), np.sin(sun.azimuth * RADIAN)


@lru_cache(maxsize=8)
def stacked(*planes: Plane) -> Planes:
    return Planes(planes)
