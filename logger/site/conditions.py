"""What an estimate may depend on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from logger.site.cues import Cues
from logger.site.light import Light
from logger.solar import Plane, Sky
from logger.solar.arrays import Floats, Ints, Mask
from logger.solar.daylight import rows_of
from logger.solar.once import once


@dataclass(frozen=True)
class Conditions:
    """A series of intervals on one façade. NaN means missing."""

    sky: Sky  # the mean components, with the sun at mid-interval
    plane: Plane
    perez: Floats  # the mean of Perez's total, with the station's albedo and horizon

    @cached_property
    def daylit(self) -> Mask:
        """Where the sun is up and nothing is missing."""
        return np.asarray(self.sky.sun.up & np.isfinite(self.perez + self.sky.ghi))

    @cached_property
    def cues(self) -> Cues:
        """Those of the daylit intervals."""
        known, sky = _known_daylight(self.sky)
        cues = Cues.of(Light(sky, self.plane, self.perez[known]))
        return cues if (daylit := self.daylit[known]).all() else cues.rows(daylit)

    def rows(self, chosen: Mask | Ints | slice) -> "Conditions":
        return Conditions(rows_of(self.sky, chosen), self.plane, self.perez[chosen])

    def split(self, days: Sequence[slice]) -> Iterator["Conditions"]:
        """As `rows` would, but with the cues of all the days worked out together."""
        if len(days) == 1 and days[0] == slice(0, len(self.perez)):
            yield self
            return
        before = np.concatenate([[0], self.daylit.cumsum()])
        for day in days:
            part = self.rows(day)
            if before[day.stop] > before[day.start]:
                vars(part)["cues"] = self.cues.rows(slice(before[day.start], before[day.stop]))
            yield part


@once
def _known_daylight(sky: Sky) -> tuple[Mask, Sky]:
    known = sky.sun.up & np.isfinite(sky.ghi)
    return known, rows_of(sky, known)
