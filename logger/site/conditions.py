"""What an estimate may depend on."""

from dataclasses import dataclass

from logger.solar import Plane, Sky
from logger.solar.arrays import Floats


@dataclass(frozen=True)
class Conditions:
    """A series of intervals on one façade. NaN means missing."""

    sky: Sky  # the mean components, with the sun at mid-interval
    plane: Plane
    perez: Floats  # the mean of Perez's total, with the station's albedo and horizon
