"""A flat surface, its skyline, and its angles to the sun."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from logger.solar.arrays import RADIAN, Floats, Mask, floats, ratio, require_within
from logger.solar.position import LOW_SUN_COSINE, SOLAR_CONSTANT, Sun

_HORIZON_BAND = 6.5  # degrees: the height of the bright band of Perez et al. (1987)
_CELL = 0.5  # degrees: the size of the cells that the sky is divided into


@dataclass(frozen=True, init=False)
class Plane:
    """A flat surface that receives light, such as a façade.

    Parameters
    ----------
    tilt : float
        Degrees from the horizontal: 0 faces up, 90 is vertical, and 180 faces down.
    azimuth : float
        The direction that it faces, in degrees from north through east. South is 180.
    horizon : iterable of (azimuth, elevation), optional
        Points of the skyline, in degrees, in order of azimuth from 0 to 360. Straight lines join
        them, and the last is joined to the first. With no points, nothing hides the sky.

    Raises
    ------
    ValueError
        If the tilt or a point of the skyline is out of range, or the points are out of order.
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
        """The view factor of the sky, (1 + cos β) / 2, from 0 to 1. It ignores the skyline."""
        return (1 + math.cos(math.radians(self.tilt))) / 2

    def cos_incidence(self, sun: Sun) -> Floats:
        """The cosine of the angle θ between the sun and the plane's normal.

            cos θ = cos β · μ + sin β · sin Z · cos(the sun's azimuth − the plane's azimuth)

        Parameters
        ----------
        sun : Sun

        Returns
        -------
        array
            From −1 to 1. It is negative when the sun is behind the plane. It ignores the skyline.
        """
        return Geometry(self, sun).signed_cos_incidence


class Geometry:
    """The angles between the sun and one or more planes, which all the sky models share.

    For one plane, an attribute is a number or has the shape of the sun's arrays. For a sequence of
    planes it has a row for each plane, so that one formula works out all the façades at once.

    Attributes
    ----------
    tilt
        β, in radians.
    sky_view
        (1 + cos β) / 2.
    bearing, cos_bearing
        The sun's azimuth minus the plane's, in radians, and its cosine.
    signed_cos_incidence
        cos θ, which is negative when the sun is behind the plane.
    cos_incidence
        The same, but 0 when the sun is behind the plane.
    beam_ratio
        Rb = cos θ / cos Z, where Z is taken as 85° at most.
    """

    def __init__(self, planes: Plane | Sequence[Plane], sun: Sun) -> None:
        self._planes, self._sun = planes, sun
        self.tilt: Floats = self._for_each(lambda plane: math.radians(plane.tilt))
        self.sky_view: Floats = self._for_each(lambda plane: plane.sky_view)
        self.bearing: Floats = (sun.azimuth - self._for_each(lambda plane: plane.azimuth)) * RADIAN
        self.cos_bearing: Floats = np.cos(self.bearing)
        self.signed_cos_incidence = floats(
            np.cos(self.tilt) * sun.cos_zenith
            + np.sin(self.tilt) * sun.sin_zenith * self.cos_bearing
        )
        self.cos_incidence = floats(np.maximum(self.signed_cos_incidence, 0))
        self.beam_ratio = self.cos_incidence / np.maximum(sun.cos_zenith, LOW_SUN_COSINE)

    @property
    def has_skyline(self) -> bool:
        """Whether any of the planes has a skyline."""
        return bool(np.any(self._for_each(lambda plane: bool(plane.horizon))))

    @property
    def sun_in_sight(self) -> Mask | bool:
        """Where the skyline does not hide the sun."""
        if not self.has_skyline:
            return True
        if isinstance(self._planes, Plane):
            return ~hides_sun(self._planes, self._sun)
        return ~np.array([hides_sun(plane, self._sun) for plane in self._planes])

    @property
    def open_dome(self) -> Floats:
        """The share of the light from the whole sky that passes over the skyline."""
        return floats(self._for_each(lambda plane: _open_shares(plane).dome))

    @property
    def open_horizon(self) -> Floats:
        """The share of the light from the band above the horizon that passes over the skyline."""
        return floats(self._for_each(lambda plane: _open_shares(plane).horizon))

    def _for_each(self, value: Callable[[Plane], float]) -> Any:
        if isinstance(self._planes, Plane):
            return value(self._planes)
        return floats([value(plane) for plane in self._planes])[:, None]


def hides_sun(plane: Plane, sun: Sun) -> Mask:
    """Where the sun is below the plane's skyline. A plane without a skyline never hides it."""
    if not plane.horizon:
        return np.zeros(sun.zenith.shape, dtype=bool)
    return np.asarray(90 - sun.zenith < _skyline_elevation(plane, sun.azimuth))


class _OpenShares(NamedTuple):
    dome: float
    horizon: float


def _open_shares(plane: Plane) -> _OpenShares:
    return _integrate_sky(plane) if plane.horizon else _OpenShares(1.0, 1.0)


@lru_cache(maxsize=64)
def _integrate_sky(plane: Plane) -> _OpenShares:
    """Add up the light of a uniform sky, cell by cell, with the skyline and without it."""
    heights = np.arange(_CELL / 2, 90, _CELL)
    bearings = np.arange(_CELL / 2, 360, _CELL)
    light, passed = np.empty_like(heights), np.empty_like(heights)
    skyline = _skyline_elevation(plane, bearings)
    for ring, height in enumerate(heights):
        cells = Sun(90 - height, bearings, SOLAR_CONSTANT)
        received = np.maximum(plane.cos_incidence(cells), 0) * cells.sin_zenith
        light[ring] = received.sum()
        passed[ring] = (received * np.clip((height - skyline) / _CELL + 0.5, 0, 1)).sum()
    band = heights < _HORIZON_BAND
    return _OpenShares(
        dome=float(ratio(passed.sum(), light.sum(), 1)),
        horizon=float(ratio(passed[band].sum(), light[band].sum(), 1)),
    )


def _skyline_elevation(plane: Plane, azimuth: Floats) -> Floats:
    (first, first_height), (last, last_height) = plane.horizon[0], plane.horizon[-1]
    points = np.array([(last - 360, last_height), *plane.horizon, (first + 360, first_height)])
    return floats(np.interp(azimuth % 360, points[:, 0], points[:, 1]))
