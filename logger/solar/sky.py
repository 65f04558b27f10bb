"""The light on the horizontal, made safe for the transposition models."""

import numpy as np
from numpy.typing import ArrayLike

from logger.solar.arrays import floats
from logger.solar.position import Sun

NIGHT_ZENITH = 96.0  # the end of civil twilight: what a sensor reads later is its own offset
BRIGHTEST = 2300.0  # W/m², above the physically possible limit for GHI at any sun position


class Sky:
    """The sun with all three components of irradiance.

    Negative readings count as zero, as does DNI with the sun down and everything at night.
    DNI is capped at the extraterrestrial irradiance. Where one component is NaN, all are.
    """

    def __init__(self, sun: Sun, ghi: ArrayLike, dni: ArrayLike, dhi: ArrayLike) -> None:
        ghi, dni, dhi = floats(ghi), floats(dni), floats(dhi)
        missing = np.isnan(ghi) | np.isnan(dni) | np.isnan(dhi) | np.isnan(sun.zenith)
        lit = np.where(missing, np.nan, sun.zenith < NIGHT_ZENITH)
        self.sun = sun
        self.ghi = floats(np.clip(ghi, 0, BRIGHTEST) * lit)
        self.dni = floats(np.clip(dni, 0, sun.dni_extra) * lit * sun.up)
        self.dhi = floats(np.clip(dhi, 0, BRIGHTEST) * lit)
