"""Statistics of differences, which are always modelled minus measured. NaN means undefined."""

import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from logger.solar.arrays import Floats, Mask

REFERENCE_MODEL = "perez"


class Pairs(NamedTuple):
    """One façade's measurements, and each model's values for the same times."""

    measured: Floats
    models: dict[str, Floats]

    def rows(self, chosen: Mask) -> "Pairs":
        chosen = chosen & ~np.isnan(self.measured)
        return Pairs(self.measured[chosen], {name: v[chosen] for name, v in self.models.items()})


class Errors(Struct):
    """Toledo et al. (2020), eq. 30–34. `mbd`, `rmse` and `p95` are in the unit of the values."""

    count: int
    mbd: float
    rmse: float
    nmbd_percent: float
    nrmse_percent: float
    p95: float  # of the absolute difference
    skill: float = math.nan


def errors(modelled: Floats, measured: Floats, reference: Floats | None = None) -> Errors:
    known = ~np.isnan(modelled + measured)
    difference = (modelled - measured)[known]
    mbd, rmse, level = mean(difference), rms(difference), mean(measured[known])
    skill = math.nan
    if reference is not None:
        shared = known & ~np.isnan(reference)
        skill = 1 - quotient(*(rms((v - measured)[shared]) for v in (modelled, reference)))
    nmbd, nrmse = (100 * quotient(value, level) for value in (mbd, rmse))
    return Errors(len(difference), mbd, rmse, nmbd, nrmse, percentile(abs(difference), 95), skill)


def errors_by_model(pairs: Pairs) -> dict[str, Errors]:
    """Without the models that have no value here."""
    reference = pairs.models.get(REFERENCE_MODEL)
    found = {name: errors(v, pairs.measured, reference) for name, v in pairs.models.items()}
    return {name: item for name, item in found.items() if item.count}


def best_model(by_model: dict[str, Errors]) -> str | None:
    """One that was computed for only part of the time is not compared with the others."""
    most = max((item.count for item in by_model.values()), default=0)
    whole = {name: item.rmse for name, item in by_model.items() if item.count == most}
    return min(whole, key=whole.__getitem__, default=None)


def mean(values: Floats | Mask) -> float:
    return float(values.mean()) if len(values) else math.nan


def rms(values: Floats) -> float:
    return math.sqrt(mean(values**2))


def percentile(values: Floats, rank: float) -> float:
    return float(np.percentile(values, rank)) if len(values) else math.nan


def quotient(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.nan
