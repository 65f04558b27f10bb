"""Fold a day's readings into a memory."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from logger.site.conditions import Conditions
from logger.site.experience import USUAL_WIDTH
from logger.site.forecast import Forecast
from logger.site.memory import SiteState
from logger.solar.arrays import Floats, floats

_DIMMEST = 5.0  # W/m² of GHI: below it, sensors' offsets are all that there is to learn
_READINGS_AN_HOUR = 2.0  # independent ones, however often the station samples
_ODD_DAYS_APART = 7


def learn(
    memory: SiteState, conditions: Conditions, measured: Floats, seconds: ArrayLike
) -> SiteState:
    """The memory after one local day's usable intervals, each `seconds` long.

    A day with nothing to tell returns `memory` itself.
    """
    hours = np.broadcast_to(floats(seconds) / 3600, measured.shape)
    lit = conditions.daylit & (conditions.ghi > _DIMMEST) & np.isfinite(measured) & (hours > 0)
    if not (conditions.cues and lit.any()):
        return memory
    cues, measured, hours = conditions.cues.rows(lit[conditions.daylit]), measured[lit], hours[lit]
    # A covered, unplugged or wildly scaled sensor says nothing about the site.
    credible = (measured > cues.least) & (measured < 1.5 * cues.most)
    if hours[credible].sum() <= hours.sum() / 2:
        return memory
    if not credible.all():
        cues, measured, hours = cues.rows(credible), measured[credible], hours[credible]

    forecast = Forecast(memory, cues)
    if not _is_odd(forecast, measured, hours):
        return _folded(memory, forecast, measured, hours, memory.days_since_odd + 1)
    # One odd day is taken for a fault; a second soon after, for a change.
    if memory.days_since_odd >= _ODD_DAYS_APART:
        return replace(memory, days_since_odd=0)
    if memory.days_since_odd == 0 and not memory.is_blank:
        memory = replace(memory, weights=memory.weights.with_gain_in_doubt())
    return _folded(memory, forecast, measured, hours, 0)


def _is_odd(forecast: Forecast, measured: Floats, hours: Floats) -> bool:
    """Whether the day's total is beyond what snow coming or going could explain."""
    cues = forecast.cues
    total, expected, perez = hours @ measured, hours @ forecast.value, hours @ cues.perez
    most = 1.1 * max(expected, perez) + 0.8 * hours @ cues.ground
    return not 0.75 * min(expected, perez) <= total <= most


def _folded(
    memory: SiteState, forecast: Forecast, measured: Floats, hours: Floats, days_since_odd: int
) -> SiteState:
    cues = forecast.cues
    # Where the band has had to widen, as with GHI alone, each reading tells less.
    counts = hours * _READINGS_AN_HOUR / np.maximum(forecast.width / USUAL_WIDTH, 1) ** 2
    errors = measured - cues.perez - forecast.correction
    noise = forecast.noise + cues.shade_variance(measured)
    weights = memory.weights.updated(cues.terms, errors, noise, counts)
    remaining = errors - cues.terms @ (weights.mean - memory.weights.mean)
    precision = counts / cues.cloud_variance
    missed = floats(np.abs(measured - forecast.value) > forecast.margin)
    return SiteState(
        weights.next_day(),
        memory.shadows.updated(cues.sunlight, cues.shadow_places, remaining, precision),
        memory.experience.updated(cues.suns, cues.skies, hours, missed),
        days_since_odd,
    )
