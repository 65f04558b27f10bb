"""A Kalman filter over the terms' weights, stepped once a day."""

from typing import NamedTuple

import numpy as np

from logger.site.terms import COUNT, GAIN, GROUND_COVER, LIFETIMES, SPREADS
from logger.solar.arrays import Floats, floats

_DEGREES_OF_FREEDOM = 2.0  # of Student's t: a stray reading counts for little
_REWEIGHTINGS = 2
_SNOWFALL_ODDS = 0.02  # that snow comes or goes on a given day
_SNOWFALL_VARIANCE = (0.3 / SPREADS[GROUND_COVER]) ** 2  # of the change in albedo when it does
_NEW_GAIN_VARIANCE = (0.05 / SPREADS[GAIN]) ** 2  # added by each day that suggests one
_UNCONFIRMED_DAYS = 20.0
_IDENTITY = np.eye(COUNT)


class Weights(NamedTuple):
    mean: Floats
    covariance: Floats

    @classmethod
    def blank(cls) -> "Weights":
        return cls(np.zeros(COUNT), np.eye(COUNT))

    def correction(self, terms: Floats) -> tuple[Floats, Floats]:
        """Each row's weighted sum, and its variance."""
        # Not matrix products, whose rounding depends on the number of rows.
        spread = np.einsum("ni,ij->nj", terms, self.covariance)
        return (terms * self.mean).sum(axis=1), (spread * terms).sum(axis=1)

    def updated(self, terms: Floats, errors: Floats, noise: Floats, counts: Floats) -> "Weights":
        """`noise` is each error's variance; `counts` is how many independent readings it is."""
        precision = counts / noise
        for _ in range(_REWEIGHTINGS):
            step, jump = self._fit(terms, errors, precision)
            misfit = (errors - terms @ step) ** 2 / noise
            precision = counts / noise * (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + misfit)
        prior = self.covariance.copy()
        prior[GROUND_COVER, GROUND_COVER] += jump
        weighted = terms.T * precision
        covariance = np.linalg.solve(_IDENTITY + prior @ (weighted @ terms), prior)
        covariance = (covariance + covariance.T) / 2
        return Weights(self.mean + covariance @ (weighted @ errors), covariance)

    def with_gain_in_doubt(self) -> "Weights":
        return Weights(self.mean, self.covariance + np.diag(_NEW_GAIN_VARIANCE * _IDENTITY[GAIN]))

    def next_day(self) -> "Weights":
        return self._relaxed(np.exp(-1 / LIFETIMES))

    def idled(self, days: float) -> "Weights":
        """With no readings to confirm it, the ground's cover is forgotten, and nothing else."""
        return self._relaxed(np.exp(-days / _UNCONFIRMED_DAYS * _IDENTITY[GROUND_COVER]))

    def _relaxed(self, kept: Floats) -> "Weights":
        """Each weight moves toward zero, and its variance toward 1."""
        covariance = self.covariance * np.outer(kept, kept) + np.diag(1 - kept * kept)
        return Weights(self.mean * kept, covariance)

    def _fit(self, terms: Floats, errors: Floats, precision: Floats) -> tuple[Floats, float]:
        """The change in the weights, and the variance to allow for a sudden change of ground."""
        weighted = terms.T * precision
        information = weighted @ terms
        sides = np.column_stack([weighted @ errors, information[GROUND_COVER]])
        pull, ground = np.linalg.solve(_IDENTITY + information @ self.covariance, sides).T
        evidence, sharpness = pull[GROUND_COVER], max(ground[GROUND_COVER], 0)
        gain = _SNOWFALL_VARIANCE * sharpness
        surprise = _SNOWFALL_VARIANCE * evidence**2 / (1 + gain)
        chance = 1 / (1 + np.sqrt(1 + gain) * np.exp(-surprise / 2) / _SNOWFALL_ODDS)
        jump = chance * _SNOWFALL_VARIANCE / (1 + (1 - chance) * gain)
        change = evidence * jump / (1 + jump * sharpness)
        step = self.covariance @ (pull - change * ground) + change * _IDENTITY[GROUND_COVER]
        return floats(step), float(jump)
