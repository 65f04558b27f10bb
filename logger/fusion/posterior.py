"""Bayes's rule over the skies, and over which one of the sensors, if any, is wrong.

The first hypothesis is that all the sensors are right. Each other is that one of them is wrong.
No sum here runs along the intervals, so a result does not depend on the other intervals.
"""

from typing import NamedTuple

import numpy as np

from logger.fusion.causes import Expected
from logger.solar.arrays import Floats, add_up, floats

_ODDS_OF_WRONG = 0.04  # for each sensor, in each interval


class Posterior(NamedTuple):
    """What some of the sensors say."""

    weights: Floats  # the probabilities, indexed [hypothesis, sky, interval]
    scores: Floats  # C⁻¹·e, indexed [sensor, hypothesis, sky, interval]
    precision: Floats  # C⁻¹ if all are right, indexed [sensor, sensor, sky, interval]
    causes: Floats  # J, indexed [cause, sensor, sky, interval]. It is 0 for a sensor left out.
    misfit: Floats  # the mean χ² of the sensors that are taken to be right, for each interval

    def of(self, expected: Floats | float, causes: Floats, own_variance: Floats | float) -> Floats:
        """The mean and the variance of a quantity, such as a façade's light, and `misfit`.

        The arguments are its parts of `Expected`, which are indexed [sky, interval].
        """
        covariance = add_up(self.causes * causes[:, None])
        means = expected + add_up(self.scores * covariance[:, None])
        gains = add_up(self.precision * covariance[:, None])
        variance = add_up(causes * causes) + own_variance - add_up(gains * covariance)
        lost = gains * gains / _diagonal(self.precision)  # by leaving out each sensor
        variances = np.concatenate([variance[None], variance + lost])
        mean = _total(self.weights * means)
        variance = _total(self.weights * (variances + (means - mean) ** 2))
        return floats([mean, variance, self.misfit])


class Sensors:
    """The sensors' errors under each sky. `measured` is indexed [sensor, interval]."""

    def __init__(self, measured: Floats, expected: Expected, log_prior: Floats) -> None:
        light, causes, own_variance = (np.swapaxes(part, -3, -2) for part in expected)
        measured = measured[:, None]
        self._known = ~np.isnan(measured)
        self._errors = np.where(self._known, measured - light, 0)
        self._log_if_wrong = np.log(_ODDS_OF_WRONG * _density_if_wrong(self._errors, light))
        self._log_prior = log_prior[:, 0]
        self._causes = causes * self._known

        # A sensor with no reading gets an error of 0 and a variance of 1, which changes nothing.
        covariance = np.eye(len(measured))[:, :, None, None] * np.where(
            self._known, own_variance, 1
        )
        for cause in self._causes:
            covariance += cause * cause[:, None]
        matrices = np.moveaxis(covariance, (0, 1), (2, 3))
        self._precision = floats(np.moveaxis(np.linalg.inv(matrices), (2, 3), (0, 1)))
        self._log_determinant = np.linalg.slogdet(matrices)[1]

    def posterior(self, without: int | None = None) -> Posterior:
        """From all the sensors, or from all but one. That one's reading is never looked at."""
        known, precision, log_determinant = (
            self._known.copy(),
            self._precision,
            self._log_determinant,
        )
        if without is not None:
            known[without] = False
            row = precision[without]
            precision = floats(precision - row[:, None] * (row / row[without]))
            precision[without] = precision[:, without] = 0
            precision[without, without] = 1
            log_determinant = log_determinant + np.log(row[without])
        errors = np.where(known, self._errors, 0)
        score = add_up(precision * errors[:, None])
        chi_squared = add_up(score * errors)
        all_right = self._log_prior - (chi_squared + log_determinant) / 2

        # Given the others, a sensor's error is `surprise`, with the variance 1 / `diagonal`.
        diagonal = _diagonal(precision)
        surprise = score / diagonal
        log_if_right = (np.log(diagonal / (2 * np.pi)) - score * surprise) / 2
        one_wrong = np.where(known, all_right - log_if_right + self._log_if_wrong, -np.inf)
        log_weights = np.concatenate([all_right[None], one_wrong])
        weights = np.exp(log_weights - log_weights.max(axis=(0, 1)))

        scores = np.concatenate([score[:, None], score[:, None] - precision * surprise], axis=1)
        weights = weights / _total(weights)
        misfit = _total(
            weights * np.concatenate([chi_squared[None], chi_squared - score * surprise])
        )
        return Posterior(weights, scores, precision, self._causes * known, misfit)


def _density_if_wrong(errors: Floats, light: Floats) -> Floats:
    """A wrong sensor may read anything. Most often it is dirty, and reads up to a third too low."""
    reach = light + 20
    share = errors / reach
    return floats(np.select([share > 0.3, (share > -0.35) & (share < 0)], [0.1, 3], 0.7) / reach)


def _total(values: Floats) -> Floats:
    """Over the hypotheses and the skies."""
    return add_up(add_up(values))


def _diagonal(precision: Floats) -> Floats:
    each = np.arange(len(precision))
    return floats(precision[each, each])
