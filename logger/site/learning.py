"""Fold a day's readings into a memory."""

import numpy as np
from numpy.typing import ArrayLike

from logger.site.conditions import Conditions
from logger.site.memory import Memory
from logger.site.terms import terms
from logger.solar.arrays import Floats, floats


def learn(memory: Memory, conditions: Conditions, measured: Floats, seconds: ArrayLike) -> Memory:
    rows = np.column_stack([terms(conditions), measured - conditions.perez])
    telling = np.isfinite(rows).all(axis=1) & conditions.sky.sun.up
    if not telling.any():
        return memory
    weighted = (rows[:, :-1].T * floats(seconds) / 3600)[:, telling]
    return Memory(0.95 * memory.sums + weighted @ rows[telling])
