"""A façade's irradiance, from what has been learnt."""

from typing import NamedTuple

import numpy as np

from logger.site.conditions import Conditions
from logger.site.forecast import Forecast
from logger.site.memory import SiteState
from logger.solar.arrays import Floats

_TWILIGHT_SHARE, _NIGHT_MARGIN = 0.5, 4.0  # the band with the sun down; W/m² of thermal offset


class Estimate(NamedTuple):
    """W/m², with the band that should hold 95 % of readings."""

    value: Floats
    low: Floats
    high: Floats


def estimate(memory: SiteState, conditions: Conditions) -> Estimate:
    """Each element depends on its own conditions alone. A blank memory gives Perez, and no band."""
    value = np.array(conditions.perez, dtype=np.float64)
    if memory.is_blank:
        return Estimate(value, np.full_like(value, np.nan), np.full_like(value, np.nan))
    margin = _TWILIGHT_SHARE * value + _NIGHT_MARGIN
    if conditions.cues:
        forecast = Forecast(memory, conditions.cues)
        value[conditions.daylit], margin[conditions.daylit] = forecast.value, forecast.margin
    return Estimate(value, np.maximum(value - margin, 0), value + margin)
