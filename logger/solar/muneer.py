"""Muneer's (1990) sky-diffuse model, as Toledo et al. (2020) state it in eq. 4–13."""

import numpy as np

from logger.solar.arrays import RADIAN, floats
from logger.solar.diffuse import Parts, View

# N = a1 + a2·F + a3·F² for a sunlit plane under a sky that is not overcast.
REGIONS = {
    "southern_europe": (0.00263, -0.712, -0.6883),
    "northern_europe": (0.00333, -0.415, -0.6987),
    "japan": (0.08, -1.05, -2.84),
    "world": (0.04, -0.82, -2.026),
}
_SHADED_N = 0.25227  # b = 5.73
_OVERCAST_BELOW = 0.01  # of F: about 14 W/m² of DNI, clear of a pyrheliometer's offset
_LOW_SUN = 0.1  # radians of elevation


def muneer(view: View, region: str) -> Parts:
    sun, plane = view.sky.sun, view.plane
    sunlit = (view.cos_incidence > 0) & (view.anisotropy >= _OVERCAST_BELOW)
    f = view.anisotropy * sunlit
    a1, a2, a3 = REGIONS[region]
    n = np.where(sunlit, a1 + f * (a2 + f * a3), _SHADED_N)
    background = plane.sky_view + n * plane.gradient_view

    elevation = floats((90 - sun.zenith) * RADIAN)
    facing = np.maximum(plane.cos_bearing(sun), 0)
    low_sun_ratio = plane.sin_tilt * facing / (0.1 - 0.008 * elevation)
    beam_ratio = np.where(elevation < _LOW_SUN, low_sun_ratio, view.beam_ratio)
    return Parts(background * (1 - f), floats(f * beam_ratio))
