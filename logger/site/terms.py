"""The kinds of light whose weights are learnt."""

import numpy as np

from logger.site.conditions import Conditions
from logger.solar.arrays import Floats

COUNT = 5


def terms(conditions: Conditions) -> Floats:
    sky = conditions.sky
    facing = np.maximum(conditions.plane.cos_incidence(sky.sun), 0)
    columns = [conditions.perez, sky.ghi, sky.dhi, sky.dni * facing, sky.dhi * facing]
    return np.stack(columns, axis=-1) * sky.sun.up[:, None]
