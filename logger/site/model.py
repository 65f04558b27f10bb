"""The `site` model's estimate, and its daily step of learning. `logger.site` has the method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from logger.site.features import Conditions, Features
from logger.site.state import IDLE_LIFETIME, INITIAL_BAND_WIDTH, SiteState
from logger.solar.arrays import Floats, floats

_PEREZ_ERROR = 0.15  # the usual error of Perez on a façade, as a share of its value
_NEW_SEASON_ERROR = 0.26  # the margin in a season that was never seen, as a share of Perez
_TWILIGHT_ERROR = 0.5  # the margin when the sun is down, as a share of Perez's value
_THERMAL_OFFSET = 4.0  # W/m² that a sensor may read in the dark
_LOWEST_GHI = 5.0  # W/m²: in less light, the model would learn only the sensors' offsets
_READINGS_AN_HOUR = 2.0  # independent ones, however often the station samples
_ODD_DAYS_APART = 7


class Estimate(NamedTuple):
    """A façade's irradiance in W/m², with an element for each interval.

    Attributes
    ----------
    value
        The best estimate.
    low, high
        The ends of the band that should hold 95 % of the readings.
    familiarity
        f, from 0 where the model knows nothing of the façade, to 1.
    shadow
        The share of the sunlight that the shadow map adds, or takes away if it is negative.
    variance
        That of the model's own uncertainty, without the scatter that is due to the sky.
    """

    value: Floats
    low: Floats
    high: Floats
    familiarity: Floats
    shadow: Floats
    variance: Floats


def estimate(state: SiteState, conditions: Conditions) -> Estimate:
    """Estimate the irradiance on a façade from what it has learnt.

    The result for an interval does not depend on the other intervals, even in its last digit.

    Parameters
    ----------
    state : SiteState
        What the façade has learnt from earlier days.
    conditions : Conditions
        Any number of the façade's intervals, from `conditions_on`.

    Returns
    -------
    Estimate
        In W/m². It is NaN where Perez is NaN. A blank state gives Perez, and NaN for the band.
    """
    value = np.array(conditions.perez, dtype=np.float64)
    familiarity, shadow, variance = np.zeros((3, len(value)))
    if state.is_blank:
        no_band = np.full_like(value, np.nan)
        return Estimate(value, no_band, no_band, familiarity, shadow, variance)
    below, above = np.tile(twilight_margin(value), (2, 1))
    if features := conditions.features:
        prediction, day = _predict(state, features), conditions.daylit
        value[day] = prediction.value
        below[day], above[day] = _margins(state, features, prediction)
        familiarity[day], variance[day] = prediction.familiarity, prediction.own_variance
        shadow[day] = prediction.familiarity * prediction.shadow
    low, high = np.maximum(value - below, 0), value + above
    return Estimate(value, low, high, familiarity, shadow, variance)


def twilight_margin(value: Floats) -> Floats:
    """Half the band while the sun is down."""
    return _TWILIGHT_ERROR * value + _THERMAL_OFFSET


def learn(
    state: SiteState, conditions: Conditions, measured: Floats, seconds: ArrayLike
) -> SiteState:
    """Learn from one local day of a façade's sensor.

    Parameters
    ----------
    state : SiteState
        What the façade has learnt from earlier days. It is not changed.
    conditions : Conditions
        The façade's intervals of that day, from `conditions_on`.
    measured : array
        The sensor's mean in each interval, in W/m². Give NaN where it must not be used.
    seconds : array_like
        The span of each interval, in seconds.

    Returns
    -------
    SiteState
        The state for the next day. It is `state` itself if the day has no reading to learn from,
        or too few that are plausible.
    """
    hours = np.broadcast_to(floats(seconds) / 3600, measured.shape)
    usable = conditions.daylit & (conditions.ghi > _LOWEST_GHI)
    usable &= np.isfinite(measured) & (hours > 0)
    if not (conditions.features and usable.any()):
        return state
    features = conditions.features.rows(usable[conditions.daylit])
    measured, hours = measured[usable], hours[usable]

    # A covered, unplugged or wrongly scaled sensor says nothing about the site.
    plausible = (measured > features.lower_bound) & (measured < 1.5 * features.upper_bound)
    if hours[plausible].sum() <= hours.sum() / 2:
        return state
    if not plausible.all():
        features, measured, hours = features.rows(plausible), measured[plausible], hours[plausible]

    prediction = _predict(state, features)
    if not _is_odd(features, prediction, measured, hours):
        return _update(state, features, prediction, measured, hours, state.days_since_odd + 1)
    # One odd day is taken for a fault. A second one soon after it is taken for a real change.
    if state.days_since_odd >= _ODD_DAYS_APART:
        return replace(state, days_since_odd=0)
    if state.days_since_odd == 0 and not state.is_blank:
        state = replace(state, weights=state.weights.with_uncertain_gain())
    return _update(state, features, prediction, measured, hours, days_since_odd=0)


class _Prediction(NamedTuple):
    """The estimate in daylight, with the parts of it that learning needs."""

    value: Floats  # E
    margin: Floats
    correction: Floats  # x·w + s·L
    noise: Floats  # R
    band_width: Floats  # k
    corrected: Floats  # C
    familiarity: Floats  # f
    shadow: Floats  # s
    own_variance: Floats
    offered: Floats  # f·(C − P)


def _predict(state: SiteState, features: Features) -> _Prediction:
    perez = features.perez
    smooth, smooth_variance = state.weights.correction(features.matrix)
    shadow, shadow_variance = state.shadows.correction(features.sunlight, features.shadow_points)
    correction = smooth + shadow
    corrected = np.maximum(perez + correction, features.lower_bound)
    corrected = np.minimum(corrected, features.upper_bound)
    familiarity = state.confidence.familiarity(features)
    offered = familiarity * (corrected - perez)
    value = perez + state.confidence.trust(features.sky_points) * offered

    noise = features.cloud_variance + shadow_variance
    variance = noise + smooth_variance + (1 - familiarity) * (_PEREZ_ERROR * perez) ** 2
    band_width = features.sky_points.interpolate(state.confidence.band_widths)
    margin = np.hypot(band_width * np.sqrt(variance), corrected - value)
    return _Prediction(
        value=value,
        margin=margin,
        correction=correction,
        noise=noise,
        band_width=band_width,
        corrected=corrected,
        familiarity=familiarity,
        shadow=shadow / np.maximum(features.sunlight, 1),
        own_variance=shadow_variance + smooth_variance + (corrected - value) ** 2,
        offered=offered,
    )


def _margins(
    state: SiteState, features: Features, prediction: _Prediction
) -> tuple[Floats, Floats]:
    """How far the band reaches below and above the estimate.

    What the model has learnt of its errors holds only for the seasons that it has seen.
    """
    spread = features.cloud_variance + (_NEW_SEASON_ERROR * features.perez) ** 2
    withheld = prediction.corrected - prediction.value
    # A low sun in a new position may be behind something.
    low_sun = np.clip(2 - 4 * features.cos_zenith, 0, 1)
    shade = low_sun * (features.beam + features.circumsolar)
    below = np.sqrt(spread + np.minimum(withheld, 0) ** 2 + shade**2)
    above = np.sqrt(spread + np.maximum(withheld, 0) ** 2)
    known = state.confidence.knows_season(features)
    below, above = (known * prediction.margin + (1 - known) * new for new in (below, above))
    # While the model learns nothing, snow may have come.
    snow = features.winter * features.white_ground * -np.expm1(-state.idle_days / IDLE_LIFETIME)
    return below, np.hypot(above, snow)


def _is_odd(features: Features, prediction: _Prediction, measured: Floats, hours: Floats) -> bool:
    """Whether the day's total is further off than snow that comes or goes could explain."""
    expected, perez = hours @ prediction.value, hours @ features.perez
    lowest = 0.75 * min(expected, perez)
    highest = 1.1 * max(expected, perez) + 0.8 * hours @ features.white_ground
    return not lowest <= hours @ measured <= highest


def _update(
    state: SiteState,
    features: Features,
    prediction: _Prediction,
    measured: Floats,
    hours: Floats,
    days_since_odd: int,
) -> SiteState:
    """Update the weights, the shadow map and the confidence with the day's readings."""
    # Where the band has had to widen, as with GHI alone, each reading counts for less.
    widening = np.maximum(prediction.band_width / INITIAL_BAND_WIDTH, 1)
    counts = hours * _READINGS_AN_HOUR / widening**2
    errors = measured - features.perez - prediction.correction
    noise = prediction.noise + _shade_variance(features, measured)
    weights = state.weights.updated(features.matrix, errors, noise, counts)

    remaining = errors - features.matrix @ (weights.mean - state.weights.mean)
    precision = counts / features.cloud_variance
    shadows = state.shadows.updated(features.sunlight, features.shadow_points, remaining, precision)

    outside = floats(np.abs(measured - prediction.value) > prediction.margin)
    confidence = state.confidence.updated(
        features, hours, outside, prediction.offered, measured - features.perez
    )
    return SiteState(weights.next_day(), shadows, confidence, days_since_odd)


def _shade_variance(features: Features, measured: Floats) -> Floats:
    """A variance that is large where a reading has lost most of its beam.

    It makes the weights ignore that reading, since they would spread its shadow to sun positions
    that have none. It is 0 for a very low sun, because the weights can follow the skyline.
    """
    lost = (features.perez - measured) / (features.beam + features.circumsolar + 1)
    shaded = np.clip((lost - 0.5) / 0.25, 0, 1)
    above_skyline = np.clip((features.cos_zenith - 0.1) / 0.1, 0, 1)
    return floats((3 * features.beam * shaded * above_skyline) ** 2)
