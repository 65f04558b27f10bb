"""What an estimate may depend on."""

import copy
from dataclasses import dataclass

import numpy as np

from logger.solar import Plane, Sky, Sun
from logger.solar.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Conditions:
    """A series of intervals on one façade. NaN means missing."""

    sky: Sky  # the mean components, with the sun at mid-interval
    plane: Plane
    perez: Floats  # the mean of Perez's total, with the station's albedo and horizon

    @property
    def daylit(self) -> Mask:
        """Where the sun is up and nothing is missing."""
        return np.asarray(self.sky.sun.up & np.isfinite(self.perez + self.sky.ghi))

    def rows(self, chosen: Mask | Ints | slice) -> "Conditions":
        sky, sun = copy.copy(self.sky), self.sky.sun
        sky.sun = Sun(sun.zenith[chosen], sun.azimuth[chosen], sun.dni_extra[chosen])
        sky.ghi, sky.dni, sky.dhi = sky.ghi[chosen], sky.dni[chosen], sky.dhi[chosen]
        return Conditions(sky, self.plane, self.perez[chosen])
