"""What an estimate may depend on."""

from dataclasses import dataclass

import numpy as np

from logger.solar import Plane, Sky
from logger.solar.arrays import Floats, Ints, Mask
from logger.solar.daylight import rows_of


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
        return Conditions(rows_of(self.sky, chosen), self.plane, self.perez[chosen])
