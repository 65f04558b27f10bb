"""Which sun positions and skies have been seen, and how large the errors were."""

from typing import NamedTuple

import numpy as np

from logger.site.grid import SKY_NODES, Places, SunGrid
from logger.solar.arrays import Floats, floats

GRID = SunGrid(bearings=18, rings=8)
_ENOUGH_HOURS = 0.25
_MISSES = 0.05  # the share of readings that should fall outside the band
USUAL_WIDTH, _WIDTHS = 2.5, (0.3, 12.0)  # in standard deviations
_PACE, _LARGEST_STEP = 0.3, 0.5  # in the width's logarithm: per hour of misses, and per day


class Experience(NamedTuple):
    sun_hours: Floats
    sky_hours: Floats
    widths: Floats  # half the band, in standard deviations, under each sky

    @classmethod
    def blank(cls) -> "Experience":
        return cls(np.zeros(GRID.size), np.zeros(SKY_NODES), np.full(SKY_NODES, USUAL_WIDTH))

    def familiarity(self, suns: Places, skies: Places) -> Floats:
        """From 0, for a sun position or a sky never seen, to 1."""
        sun = -np.expm1(-suns.read(self.sun_hours) / _ENOUGH_HOURS)
        sky = skies.read(np.minimum(self.sky_hours / _ENOUGH_HOURS, 1))
        return floats(sun * sky)

    def updated(self, suns: Places, skies: Places, hours: Floats, missed: Floats) -> "Experience":
        """Misses widen the band and hits narrow it, so that it settles where 95 % are hits."""
        excess = skies.spread(hours * (missed - _MISSES))
        # Misses under one sky say something of the others, which may be rare.
        step = np.minimum(_PACE * (excess + excess.mean()), _LARGEST_STEP)
        return Experience(
            self.sun_hours + suns.spread(hours),
            self.sky_hours + skies.spread(hours),
            np.clip(self.widths * np.exp(step), *_WIDTHS),
        )
