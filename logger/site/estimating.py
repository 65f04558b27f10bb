"""A façade's irradiance, from what has been learnt."""

from typing import NamedTuple

import numpy as np

from logger.site.conditions import Conditions
from logger.site.memory import Memory
from logger.site.terms import terms
from logger.solar.arrays import Floats


class Estimate(NamedTuple):
    value: Floats
    low: Floats
    high: Floats


def estimate(memory: Memory, conditions: Conditions) -> Estimate:
    correction = np.nan_to_num((terms(conditions) * memory.weights).sum(axis=1))
    value = np.maximum(conditions.perez + correction, 0)
    return Estimate(value, 0.8 * value, 1.2 * value)
