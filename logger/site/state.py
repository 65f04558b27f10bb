"""What a façade has learnt, and how each part of that is updated. `logger.site` has the method."""

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from logger.site.features import FEATURE_COUNT, GAIN, GROUND_COVER, LIFETIMES, SCALES, Features
from logger.site.grids import SEASON_GRID, SHADOW_GRID, SKY_GRID, SUN_GRID, GridPoints
from logger.solar.arrays import Floats, floats

# The last byte is the version. Raise it when the layout or the meaning of a feature changes.
_HEADER = b"site\x03"
_TRIANGLE = np.triu_indices(FEATURE_COUNT)  # the covariance is symmetric, so half of it is stored
_LAYOUT = np.dtype(
    [
        ("weights", "<f8", FEATURE_COUNT),
        ("covariance", "<f8", len(_TRIANGLE[0])),
        ("shadows", "<f2", (2, SHADOW_GRID.size)),
        ("sun_hours", "<f8", SUN_GRID.size),
        ("sky_hours", "<f8", SKY_GRID.size),
        ("season_hours", "<f8", SEASON_GRID.size),
        ("band_widths", "<f8", SKY_GRID.size),
        ("record", "<f8", (2, SKY_GRID.size)),
        ("days_since_odd", "<i8"),
    ]
)


@dataclass(frozen=True, eq=False)
class SiteState:
    """What one façade has learnt, ready for the day after the last one that it learnt from.

    A state never changes. Two states are equal if their stored forms are.

    Attributes
    ----------
    weights
        The weights of the features.
    shadows
        The shadow map.
    confidence
        The sun positions and skies that it has seen, and the width of the band.
    days_since_odd
        The number of ordinary days that it has learnt from since the last odd day, or the start.
    idle_days
        What `after` was given. It is not stored.
    """

    weights: "Weights"
    shadows: "ShadowMap"
    confidence: "Confidence"
    days_since_odd: int
    idle_days: float = 0

    def __post_init__(self) -> None:
        for array in (*self.weights, *self.shadows, *self.confidence):
            array.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SiteState) and self.to_bytes() == other.to_bytes()

    @classmethod
    def blank(cls) -> "SiteState":
        """The state of a façade that has learnt nothing."""
        return cls(Weights.blank(), ShadowMap.blank(), Confidence.blank(), days_since_odd=0)

    @property
    def is_blank(self) -> bool:
        """Whether it has learnt nothing yet."""
        return not self.confidence.sky_hours.any()

    def after(self, idle_days: float) -> "SiteState":
        """Allow for days without learning, in which snow or other ground cover may have gone.

        Parameters
        ----------
        idle_days : float
            The days that have passed since the end of the last day that it learnt from.

        Returns
        -------
        SiteState
            The state to give to `estimate`. It is this state itself if no day has passed.
        """
        if idle_days <= 0:
            return self
        return replace(self, weights=self.weights.after(idle_days), idle_days=idle_days)

    def to_bytes(self) -> bytes:
        """Give the stored form, from which `from_bytes` restores exactly this state.

        Returns
        -------
        bytes
            A header with the version, the arrays in little-endian order, and a CRC-32: 18 kB.
        """
        mean, covariance = self.weights
        fields = (mean, covariance[_TRIANGLE], self.shadows, *self.confidence, self.days_since_odd)
        body = _HEADER + np.array(fields, _LAYOUT).tobytes()
        return body + _checksum(body)

    @classmethod
    def from_bytes(cls, data: bytes) -> "SiteState":
        """Restore a stored state.

        Parameters
        ----------
        data : bytes
            What `to_bytes` gave.

        Returns
        -------
        SiteState

        Raises
        ------
        ValueError
            If the data are damaged, or have the layout of another version.
        """
        body, checksum = data[:-4], data[-4:]
        if not body.startswith(_HEADER) or len(body) != len(_HEADER) + _LAYOUT.itemsize:
            raise ValueError("the site model's state has an unknown layout")
        if checksum != _checksum(body):
            raise ValueError("the site model's state is damaged")
        record = np.frombuffer(body, _LAYOUT, offset=len(_HEADER))[0]
        covariance = np.empty((FEATURE_COUNT, FEATURE_COUNT))
        covariance[_TRIANGLE] = covariance.T[_TRIANGLE] = record["covariance"]
        return cls(
            Weights(record["weights"].astype(float), covariance),
            ShadowMap(*record["shadows"].astype(float)),
            Confidence._make(record[name].astype(float) for name in Confidence._fields),
            int(record["days_since_odd"]),
        )


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


_DEGREES_OF_FREEDOM = 2.0  # of Student's t
_REWEIGHTINGS = 2
_SNOW_ODDS = 0.02  # that snow comes or goes on a given day
_SNOW_VARIANCE = (0.3 / SCALES[GROUND_COVER]) ** 2  # of the ground cover's jump when it does
_NEW_GAIN_VARIANCE = (0.05 / SCALES[GAIN]) ** 2  # added by each day that suggests a new gain
IDLE_LIFETIME = 20.0  # τ of the ground cover, in days, while nothing is learnt
_IDENTITY = np.eye(FEATURE_COUNT)


class Weights(NamedTuple):
    """The Kalman filter over the weights of the features."""

    mean: Floats  # w
    covariance: Floats  # W

    @classmethod
    def blank(cls) -> "Weights":
        return cls(np.zeros(FEATURE_COUNT), np.eye(FEATURE_COUNT))

    def correction(self, matrix: Floats) -> tuple[Floats, Floats]:
        """x·w in W/m² for each row of the feature matrix, and its variance x·W·x."""
        # A matrix product would round differently as the number of rows varies.
        product = np.einsum("ni,ij->nj", matrix, self.covariance)
        return (matrix * self.mean).sum(axis=1), (product * matrix).sum(axis=1)

    def updated(self, matrix: Floats, errors: Floats, noise: Floats, counts: Floats) -> "Weights":
        """The weights after a day's errors, which are in W/m².

        `noise` is the variance of each error. `counts` is how many independent readings it is.
        """
        precision = counts / noise
        for _ in range(_REWEIGHTINGS):
            change, jump_variance = self._fit(matrix, errors, precision)
            misfit = (errors - matrix @ change) ** 2 / noise
            precision = counts / noise * (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + misfit)
        prior = self.covariance.copy()
        prior[GROUND_COVER, GROUND_COVER] += jump_variance
        weighted = matrix.T * precision
        covariance = np.linalg.solve(_IDENTITY + prior @ (weighted @ matrix), prior)
        covariance = (covariance + covariance.T) / 2
        return Weights(self.mean + covariance @ (weighted @ errors), covariance)

    def with_uncertain_gain(self) -> "Weights":
        """The same weights with more variance on the gain, so that a new gain is learnt sooner."""
        return Weights(self.mean, self.covariance + np.diag(_NEW_GAIN_VARIANCE * _IDENTITY[GAIN]))

    def next_day(self) -> "Weights":
        """The filter's prediction step."""
        return self._faded(np.exp(-1 / LIFETIMES))

    def after(self, idle_days: float) -> "Weights":
        """The weights after days without learning, in which only the ground cover fades."""
        return self._faded(np.exp(-idle_days / IDLE_LIFETIME * _IDENTITY[GROUND_COVER]))

    def _faded(self, kept: Floats) -> "Weights":
        """Keep this share of each weight, and move its variance toward 1."""
        covariance = self.covariance * np.outer(kept, kept) + np.diag(1 - kept * kept)
        return Weights(self.mean * kept, covariance)

    def _fit(self, matrix: Floats, errors: Floats, precision: Floats) -> tuple[Floats, float]:
        """The change in the weights, and the variance to add for a jump in the ground cover."""
        weighted = matrix.T * precision
        information = weighted @ matrix
        # `score` is the gradient of the day's log likelihood with respect to the weights' mean.
        # `per_jump` is how much that gradient falls when the ground cover rises by 1.
        targets = np.column_stack([weighted @ errors, information[GROUND_COVER]])
        score, per_jump = np.linalg.solve(_IDENTITY + information @ self.covariance, targets).T
        slope = score[GROUND_COVER]
        curvature = max(per_jump[GROUND_COVER], 0)

        # Bayes's rule gives the probability that the ground cover has jumped.
        signal_to_noise = _SNOW_VARIANCE * curvature
        surprise = _SNOW_VARIANCE * slope**2 / (1 + signal_to_noise)
        probability = 1 / (1 + np.sqrt(1 + signal_to_noise) * np.exp(-surprise / 2) / _SNOW_ODDS)
        jump_variance = probability * _SNOW_VARIANCE / (1 + (1 - probability) * signal_to_noise)
        jump = slope * jump_variance / (1 + jump_variance * curvature)
        change = self.covariance @ (score - jump * per_jump) + jump * _IDENTITY[GROUND_COVER]
        return floats(change), float(jump_variance)


_OPEN_VARIANCE = 0.05**2  # of s at a node without a shadow
_SHADED_VARIANCE = 0.5**2  # of s at a node with one
_SHADOW_ODDS = 0.01
_MOST_DAILY_PRECISION = 1 / 0.1**2  # one day's readings at a node share their errors
_MOST_PRECISION = 15 * _MOST_DAILY_PRECISION  # the map must follow new trees and buildings


class ShadowMap(NamedTuple):
    """Shadows and glints that are too sharp for the features, at each node of `SHADOW_GRID`."""

    mean: Floats  # the share of the sunlight that was gained, or lost if it is negative
    precision: Floats  # the inverse of the mean's variance

    @classmethod
    def blank(cls) -> "ShadowMap":
        return cls(np.zeros(SHADOW_GRID.size), np.zeros(SHADOW_GRID.size))

    def correction(self, sunlight: Floats, points: GridPoints) -> tuple[Floats, Floats]:
        """s·L in W/m² for each interval, and its variance."""
        at_nodes, variance = _posterior(self.mean[points.nodes], self.precision[points.nodes])
        s = (at_nodes * points.shares).sum(axis=1)
        # Where the nodes disagree there is an edge, and the sun may be on either side of it.
        variance = (variance * points.shares + (at_nodes - s[:, None]) ** 2) * points.shares
        return sunlight * s, sunlight * sunlight * variance.sum(axis=1)

    def updated(
        self, sunlight: Floats, points: GridPoints, errors: Floats, error_precision: Floats
    ) -> "ShadowMap":
        """The map after a day. `errors` are those that remain with this map applied, in W/m²."""
        today = points.accumulate(error_precision * sunlight * sunlight)
        nodes = np.flatnonzero(today > 0)
        mean, precision = self.mean[nodes], self.precision[nodes]
        # This is the s that today alone would give at each node, by least squares.
        residual = points.accumulate(error_precision * sunlight * errors)[nodes] / today[nodes]
        observed = np.clip(_posterior(mean, precision)[0] + residual, -1.5, 5)
        added = 1 / (1 / np.maximum(today[nodes], 1e-9) + 1 / _MOST_DAILY_PRECISION)

        new = ShadowMap(self.mean.copy(), self.precision.copy())
        new.mean[nodes] = _as_stored(mean + (observed - mean) * added / (precision + added))
        new.precision[nodes] = _as_stored(np.minimum(precision + added, _MOST_PRECISION))
        return new


def _posterior(mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """s at each node and its variance, given that the node may be either open or shaded."""
    if_open = 1 / (1 / _OPEN_VARIANCE + precision)
    if_shaded = 1 / (1 / _SHADED_VARIANCE + precision)
    score = mean * precision
    # This is the likelihood of an open node, divided by that of a shaded one.
    likelihood_ratio = np.sqrt(if_open / if_shaded * (_SHADED_VARIANCE / _OPEN_VARIANCE))
    likelihood_ratio *= np.exp(score * score * (if_open - if_shaded) / 2)
    variance = if_open + (if_shaded - if_open) / (1 + likelihood_ratio / _SHADOW_ODDS)
    return score * variance, variance


def _as_stored(values: Floats) -> Floats:
    """Round to the stored precision, so that a restored map gives the same numbers."""
    return floats(values.astype(np.float16))


INITIAL_BAND_WIDTH = 2.5
_BAND_WIDTH_LIMITS = (0.3, 12.0)
_FAMILIAR_HOURS = 0.25
_SHARE_OUTSIDE = 0.05  # of the readings, which the band is to miss
_WIDENING_RATE = 0.3  # the rise in log k for each hour too many outside the band
_MOST_DAILY_WIDENING = 0.5  # in log k


_FAMILIAR_SEASON_HOURS = 1.0
_FIRST_TRUST = 0.5
_FIRST_RECORD = 2 * 20.0**2  # The first trust counts as two hours of corrections by 20 W/m².
_RECORD_KEPT = 0.95  # from one day to the next
_RECORD_SHARED = 0.1  # between the kinds of sky, since some are rare
_LARGE = 60.0  # W/m²
_CAUTION = 1.5  # A correction that is too large costs more than one that is too small.


class Confidence(NamedTuple):
    """How far the correction can be trusted: what it has seen, its record, and the band's width."""

    sun_hours: Floats  # Hsun, on SUN_GRID
    sky_hours: Floats  # Hsky, on SKY_GRID
    season_hours: Floats  # Hseason, on SEASON_GRID
    band_widths: Floats  # k, on SKY_GRID: half the band, in standard deviations
    record: Floats  # Σ c·e and Σ c², on SKY_GRID

    @classmethod
    def blank(cls) -> "Confidence":
        hours = (np.zeros(grid.size) for grid in (SUN_GRID, SKY_GRID, SEASON_GRID))
        sun_hours, sky_hours, season_hours = hours
        band_widths = np.full(SKY_GRID.size, INITIAL_BAND_WIDTH)
        return cls(sun_hours, sky_hours, season_hours, band_widths, np.zeros((2, SKY_GRID.size)))

    def familiarity(self, features: Features) -> Floats:
        """f, which goes from 0 for a sun position, a sky or a season that was never seen, to 1."""
        sun = -np.expm1(-features.sun_points.interpolate(self.sun_hours) / _FAMILIAR_HOURS)
        sky = features.sky_points.interpolate(np.minimum(self.sky_hours / _FAMILIAR_HOURS, 1))
        return floats(sun * sky * self.knows_season(features))

    def knows_season(self, features: Features) -> Floats:
        known = np.minimum(self.season_hours / _FAMILIAR_SEASON_HOURS, 1)
        return features.season_points.interpolate(known)

    def trust(self, sky_points: GridPoints) -> Floats:
        """t, the share of its corrections that would have been best on the earlier days."""
        gained, offered = self.record + _RECORD_SHARED * self.record.sum(axis=1, keepdims=True)
        trust = (gained + _FIRST_TRUST * _FIRST_RECORD) / (offered + _FIRST_RECORD)
        return sky_points.interpolate(np.clip(trust, 0, 1) ** _CAUTION)

    def updated(
        self, features: Features, hours: Floats, outside: Floats, offered: Floats, errors: Floats
    ) -> "Confidence":
        """The confidence after a day. `outside` is 1 for a reading outside the band, or else 0.

        `offered` are the day's corrections before trust, and `errors` those of Perez.
        """
        sky_points = features.sky_points
        excess = sky_points.accumulate(hours * (outside - _SHARE_OUTSIDE))
        # The mean lets each kind of sky learn from the others, since some kinds are rare.
        widening = np.minimum(_WIDENING_RATE * (excess + excess.mean()), _MOST_DAILY_WIDENING)
        # A day of very large corrections, as when snow melts, must not outweigh all the others.
        weights = hours * offered / (1 + np.average(offered**2, weights=hours) / _LARGE**2)
        today = np.array([sky_points.accumulate(weights * part) for part in (errors, offered)])
        return Confidence(
            self.sun_hours + features.sun_points.accumulate(hours),
            self.sky_hours + sky_points.accumulate(hours),
            self.season_hours + features.season_points.accumulate(hours),
            np.clip(self.band_widths * np.exp(widening), *_BAND_WIDTH_LIMITS),
            self.record * _RECORD_KEPT + today,
        )
