"""What an estimate may depend on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from logger.site.cues import Cues, cues_of
from logger.site.light import Light
from logger.solar import Plane, Sky
from logger.solar.arrays import Floats, Mask
from logger.solar.sky import select_sky


class Conditions(NamedTuple):
    """A series of intervals on one façade. NaN means missing."""

    ghi: Floats
    perez: Floats  # the mean of Perez's total, with the station's albedo and horizon
    daylit: Mask  # the sun is up, and nothing is missing
    cues: Cues | None  # of the daylit intervals, if there are any

    def rows(self, chosen: slice) -> "Conditions":
        first, daylit = int(self.daylit[: chosen.start or 0].sum()), self.daylit[chosen]
        count = int(daylit.sum())
        cues = self.cues.rows(slice(first, first + count)) if self.cues and count else None
        return Conditions(self.ghi[chosen], self.perez[chosen], daylit, cues)


def conditions_on(planes: Sequence[Plane], sky: Sky, perez: Floats) -> list[Conditions]:
    """`sky` has the mean components, with the sun at mid-interval. `perez` has a row a plane."""
    daylit = sky.sun.up & np.isfinite(sky.ghi + perez.sum(axis=0))
    cues: Sequence[Cues | None] = [None] * len(planes)
    if daylit.any():
        cues = cues_of(Light(select_sky(sky, daylit), planes, perez[:, daylit]))
    return [Conditions(sky.ghi, own, daylit, cue) for own, cue in zip(perez, cues, strict=True)]
