"""The grids of the `site` model's tables, by sun position, kind of sky and time of year.

A table is a flat array with a value for each node. It is read and filled by linear interpolation.
"""

from typing import NamedTuple

import numpy as np

from logger.solar import Sun
from logger.solar.arrays import Floats, Ints, Mask, floats

# The steps from the first corner of a grid's cell to each of its four corners.
_AZIMUTH_STEPS = np.array([0, 0, 1, 1])
_ELEVATION_STEPS = np.array([0, 1, 0, 1])


class GridPoints(NamedTuple):
    """Where some intervals lie on a grid. Each array has a row for each interval."""

    nodes: Ints  # the nodes around the interval
    shares: Floats  # the share of each of those nodes; a row adds up to 1
    size: int  # the number of nodes in the grid

    def rows(self, chosen: Mask | slice) -> "GridPoints":
        return GridPoints(self.nodes[chosen], self.shares[chosen], self.size)

    def interpolate(self, table: Floats) -> Floats:
        """The table's value for each interval."""
        return floats((table[self.nodes] * self.shares).sum(axis=1))

    def accumulate(self, amounts: Floats) -> Floats:
        """A table of totals, in which each interval's amount is shared among its nodes."""
        parts = self.shares * amounts[:, None]
        return floats(np.bincount(self.nodes.ravel(), parts.ravel(), self.size))


class SunGrid(NamedTuple):
    """Sun positions. The elevations are closer near the horizon, where most obstructions are."""

    azimuths: int
    elevations: int

    @property
    def size(self) -> int:
        return self.azimuths * self.elevations

    def locate(self, sun: Sun) -> GridPoints:
        # x and y are the sun's azimuth and elevation, counted in nodes.
        x = sun.azimuth[:, None] * (self.azimuths / 360)
        y = (np.sqrt(1 + (90 - sun.zenith[:, None]) * (8 / 90)) - 1) * ((self.elevations - 1) / 2)
        node_x = np.floor(x) + _AZIMUTH_STEPS
        node_y = np.minimum(np.floor(y), self.elevations - 2) + _ELEVATION_STEPS
        nodes = node_x % self.azimuths * self.elevations + node_y
        shares = (1 - np.abs(x - node_x)) * (1 - np.abs(y - node_y))
        return GridPoints(nodes.astype(np.int64), shares, self.size)


class SkyGrid(NamedTuple):
    """Kinds of sky, evenly spaced by beam share from overcast (0) to `clearest`."""

    size: int
    clearest: float

    def locate(self, beam_share: Floats) -> GridPoints:
        x = np.minimum(beam_share[:, None] / self.clearest, 1) * (self.size - 1)
        nodes = np.minimum(np.floor(x), self.size - 2) + np.arange(2)
        return GridPoints(nodes.astype(np.int64), 1 - np.abs(x - nodes), self.size)


class SeasonGrid(NamedTuple):
    """Times of the year, evenly spaced. The last is followed by the first."""

    size: int

    def locate(self, part_of_year: Floats) -> GridPoints:
        x = part_of_year[:, None] * self.size
        nodes = np.floor(x) + np.arange(2)
        return GridPoints((nodes % self.size).astype(np.int64), 1 - np.abs(x - nodes), self.size)


SHADOW_GRID = SunGrid(azimuths=90, elevations=24)  # for the shadow map
SUN_GRID = SunGrid(azimuths=18, elevations=8)  # for the hours seen
SKY_GRID = SkyGrid(size=4, clearest=0.8)  # for the hours seen and the band's width
SEASON_GRID = SeasonGrid(size=12)  # for the hours seen
