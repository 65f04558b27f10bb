"""A map, by sun position, of shadows and glints too sharp for the smooth terms.

A node changes only while the sun is near it, so summer's shadows keep through the winter.
"""

from typing import NamedTuple

import numpy as np

from logger.site.grid import Places, SunGrid
from logger.solar.arrays import Floats, floats

GRID = SunGrid(bearings=90, rings=24)
_SLIGHT, _DEEP = 0.05**2, 0.5**2  # the variance of an open node, and of one with a shadow
_SHADOW_ODDS = 0.01
_MOST_IN_A_DAY = 1 / 0.1**2  # a day's readings at one node err together
_MOST = 15 * _MOST_IN_A_DAY  # older evidence gives way, as trees grow and buildings rise


class Shadows(NamedTuple):
    mean: Floats  # the share of the sunlight that was gained, or lost if negative
    evidence: Floats  # the inverse of the mean's variance

    @classmethod
    def blank(cls) -> "Shadows":
        return cls(np.zeros(GRID.size), np.zeros(GRID.size))

    def correction(self, sunlight: Floats, places: Places) -> tuple[Floats, Floats]:
        """W/m², and its variance."""
        gain, variance = _belief(self.mean[places.nodes], self.evidence[places.nodes])
        mean = (gain * places.shares).sum(axis=1)
        # Where nodes disagree there is an edge, and the sun may be on either side of it.
        doubt = (variance * places.shares + (gain - mean[:, None]) ** 2) * places.shares
        return sunlight * mean, sunlight * sunlight * doubt.sum(axis=1)

    def updated(
        self, sunlight: Floats, places: Places, errors: Floats, precision: Floats
    ) -> "Shadows":
        """`errors` are those that remain with this map applied."""
        today = places.spread(precision * sunlight * sunlight)
        met = np.flatnonzero(today > 0)
        mean, evidence = self.mean.copy(), self.evidence.copy()
        missed = places.spread(precision * sunlight * errors)[met] / today[met]
        seen = np.clip(_belief(mean[met], evidence[met])[0] + missed, -1.5, 5)
        added = 1 / (1 / np.maximum(today[met], 1e-9) + 1 / _MOST_IN_A_DAY)
        mean[met] += (seen - mean[met]) * added / (evidence[met] + added)
        evidence[met] = np.minimum(evidence[met] + added, _MOST)
        mean[met], evidence[met] = _as_stored(mean[met]), _as_stored(evidence[met])
        return Shadows(mean, evidence)


def _belief(mean: Floats, evidence: Floats) -> tuple[Floats, Floats]:
    """The gain and its variance: a slight mean is mostly chance, but a deep one is a shadow."""
    slight, deep = 1 / (1 / _SLIGHT + evidence), 1 / (1 / _DEEP + evidence)
    pull = mean * evidence
    against = np.sqrt(slight / deep * (_DEEP / _SLIGHT)) * np.exp(pull * pull * (slight - deep) / 2)
    variance = slight + (deep - slight) / (1 + against / _SHADOW_ODDS)
    return pull * variance, variance


def _as_stored(values: Floats) -> Floats:
    return floats(values.astype(np.float16))
