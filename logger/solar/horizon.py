"""What a skyline hides from a plane."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from logger.solar.arrays import Floats, Mask, floats, ratio
from logger.solar.ephemeris import SOLAR_CONSTANT
from logger.solar.plane import Plane
from logger.solar.position import Sun

_BAND_HEIGHT = 6.5  # degrees: the bright horizon band of Perez et al. (1987)
_CELL = 0.5  # degrees


class OpenShares(NamedTuple):
    """The shares of the plane's light from the whole dome and from the band that get past."""

    dome: float
    band: float


def hides_sun(plane: Plane, sun: Sun) -> Mask:
    return np.asarray(90 - sun.zenith < _skyline(plane, sun.azimuth))


@lru_cache(maxsize=64)
def open_shares(plane: Plane) -> OpenShares:
    """Integrate a uniform sky over the cells that the plane faces."""
    heights = np.arange(_CELL / 2, 90, _CELL)
    bearings = np.arange(_CELL / 2, 360, _CELL)
    light, passed = np.empty_like(heights), np.empty_like(heights)
    skyline = _skyline(plane, bearings)
    for ring, height in enumerate(heights):
        cells = Sun(90 - height, bearings, SOLAR_CONSTANT)
        received = np.maximum(plane.cos_incidence(cells), 0) * cells.sin_zenith
        light[ring] = received.sum()
        passed[ring] = (received * np.clip((height - skyline) / _CELL + 0.5, 0, 1)).sum()
    band = heights < _BAND_HEIGHT
    return OpenShares(
        dome=float(ratio(passed.sum(), light.sum(), 1)),
        band=float(ratio(passed[band].sum(), light[band].sum(), 1)),
    )


def _skyline(plane: Plane, azimuth: Floats) -> Floats:
    (first, first_height), (last, last_height) = plane.horizon[0], plane.horizon[-1]
    points = np.array([(last - 360, last_height), *plane.horizon, (first + 360, first_height)])
    return floats(np.interp(azimuth % 360, points[:, 0], points[:, 1]))
