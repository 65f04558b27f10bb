"""Tables of values at nodes, read and filled by linear interpolation."""

from typing import NamedTuple

import numpy as np

from logger.solar import Sun
from logger.solar.arrays import Floats, Ints, Mask, floats

SKY_NODES = 4  # by the beam's share of the light, from overcast to clear
_CLEAR = 0.8
_ACROSS, _UP = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])


class Places(NamedTuple):
    """For each interval, the nodes around it and their shares in it."""

    nodes: Ints
    shares: Floats
    size: int

    def rows(self, chosen: Mask | slice) -> "Places":
        return Places(self.nodes[chosen], self.shares[chosen], self.size)

    def read(self, table: Floats) -> Floats:
        return floats((table[self.nodes] * self.shares).sum(axis=1))

    def spread(self, amounts: Floats) -> Floats:
        """Each node's total, with each interval's amount shared among its nodes."""
        parts = self.shares * amounts[:, None]
        return floats(np.bincount(self.nodes.ravel(), parts.ravel(), self.size))


class SunGrid(NamedTuple):
    """Sun positions. The rings are closer near the horizon, where most obstructions are."""

    bearings: int
    rings: int

    @property
    def size(self) -> int:
        return self.bearings * self.rings

    def places(self, sun: Sun) -> Places:
        across = sun.azimuth[:, None] * (self.bearings / 360)
        up = (np.sqrt(1 + (90 - sun.zenith[:, None]) * (8 / 90)) - 1) * ((self.rings - 1) / 2)
        bearing, ring = np.floor(across) + _ACROSS, np.minimum(np.floor(up), self.rings - 2) + _UP
        nodes = bearing % self.bearings * self.rings + ring
        shares = (1 - np.abs(across - bearing)) * (1 - np.abs(up - ring))
        return Places(nodes.astype(np.int64), shares, self.size)


def sky_places(beam_share: Floats) -> Places:
    place = np.minimum(beam_share[:, None] / _CLEAR, 1) * (SKY_NODES - 1)
    nodes = np.minimum(np.floor(place), SKY_NODES - 2) + _UP[:2]
    return Places(nodes.astype(np.int64), 1 - np.abs(place - nodes), SKY_NODES)
