"""The sky index and classes of Igawa et al. (2004)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logger.solar.arrays import Floats, floats, polyval, ratio
from logger.solar.position import LOW_SUN_ZENITH
from logger.solar.sky import Sky

SKY_CLASSES = ("overcast", "near_overcast", "intermediate", "near_clear", "clear")


def sky_index(sky: Sky) -> Floats:
    """Si: about 0.2 under heavy cloud and 2 under none. NaN with the sun less than 5° up."""
    sun = sky.sun
    airmass = np.where(sun.zenith < LOW_SUN_ZENITH, sun.airmass, np.nan)
    standard_ghi = 0.84 * sun.dni_extra / airmass * np.exp(-0.0675 * airmass)
    standard_cloud = polyval(airmass, [0.01299, 0.07698, -0.003857, 0.0001054, -0.000001031])
    cloudless = np.maximum(1 - ratio(sky.dhi, sky.ghi, 1), 0) / (1 - standard_cloud)
    return floats(sky.ghi / standard_ghi + np.sqrt(cloudless))


def sky_class(index: ArrayLike) -> NDArray[np.str_]:
    """The name in `SKY_CLASSES` of each sky index, or "" for NaN."""
    index = floats(index)
    bounds = [index <= 0.3, index <= 0.6, index <= 1.5, index < 1.7, index >= 1.7]
    return np.select(bounds, list(SKY_CLASSES), "")
