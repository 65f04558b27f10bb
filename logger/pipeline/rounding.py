"""Results are rounded once, so that the database and the broker get the same numbers."""

import numpy as np

from logger.solar.arrays import Floats

DECIMALS = 3


def rounded(values: Floats) -> Floats:
    """NaN for what is not finite."""
    with np.errstate(over="ignore"):
        values = values.round(DECIMALS) + 0.0  # the sum turns -0.0 into 0.0
    return np.where(np.isfinite(values), values, np.nan)


def listed(values: Floats) -> list[float | None]:
    """None for NaN."""
    return [None if value != value else value for value in values.tolist()]
