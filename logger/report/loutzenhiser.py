"""Hourly validation within the limits of uncertainty, after Loutzenhiser et al. (2007)."""

import math

import numpy as np
from msgspec import Struct

from logger.report import propagation
from logger.report.errors import Pairs, mean, percentile, quotient, rms
from logger.report.propagation import COVERAGE_95, Effects, limit_95
from logger.report.sensitivity import Sensitivity
from logger.report.study import Needs, Study
from logger.solar.arrays import Floats, Ints, Mask, ratio


class Spread(Struct):
    mean: float
    s: float
    max: float
    min: float


class Agreement(Struct):
    """Tables 4–6. D is a difference, and its extremes and percentile are of its size."""

    count: int
    values: Spread
    d_mean: float
    d_absolute: float
    d_max: float
    d_min: float
    d_rms: float
    d_95: float
    d_mean_percent: float
    d_absolute_percent: float
    uncertainty_ratio: Spread


class Factorial(Struct):
    """Table 3: the mean of each hour's effects, and of their sum in quadrature."""

    effects: dict[str, float]
    combined: float


class Uncertainty(Struct):
    """Standard uncertainties of Perez, and 95 % limits, as means over the hours."""

    forward: Factorial
    backward: Factorial
    monte_carlo: float
    not_normal_percent: float
    model_limit: float
    measured_limit: float


class Profile(Struct):
    """Figs. 6–8: means for each hour of the day that starts at `hours`, in standard time."""

    hours: Ints
    measured: Floats
    measured_limit: Floats
    models: dict[str, Floats]
    model_limit: Floats


class Validation(Struct):
    """All in W/m², for the hours with the sun up at their middle."""

    count: int
    measured: Spread
    models: dict[str, Agreement]
    uncertainty: Uncertainty
    profile: Profile


def loutzenhiser(study: Study) -> dict[str, Validation] | Needs:
    found = {}
    for name, pairs in study.pairs.items():
        hourly = study.hours.of(pairs)
        if (chosen := study.hours.sun.up & ~np.isnan(hourly.measured)).any():
            found[name] = _validation(study, name, hourly.rows(chosen), chosen)
    return found or Needs("a façade with a sensor, and an hour of usable readings in daylight")


def _validation(study: Study, facade: str, hourly: Pairs, chosen: Mask) -> Validation:
    response = Sensitivity(study, facade, chosen)
    runs = propagation.monte_carlo(response, response.half_widths)
    deviation = runs.std(axis=0, ddof=1)
    varies = deviation > 1e-9
    model_limit = COVERAGE_95 * deviation * varies
    measured_limit = limit_95(hourly.measured, study.config.uncertainty.facade_percent)
    forward, backward = (propagation.factorial(response, response.half_widths, d) for d in (1, -1))
    hours, slots = np.unique(study.hours.numbers[chosen] % 24, return_inverse=True)

    def by_hour(values: Floats) -> Floats:
        return np.bincount(slots, values) / np.bincount(slots)

    return Validation(
        count=len(hourly.measured),
        measured=_spread(hourly.measured),
        models={
            name: _agreement(values, hourly.measured, model_limit + measured_limit)
            for name, values in hourly.models.items()
            if not np.isnan(values).all()
        },
        uncertainty=Uncertainty(
            _means(forward),
            _means(backward),
            monte_carlo=mean(deviation),
            not_normal_percent=100 * mean(propagation.fails_lilliefors(runs[:, varies])),
            model_limit=mean(model_limit),
            measured_limit=mean(measured_limit),
        ),
        profile=Profile(
            hours,
            by_hour(hourly.measured),
            by_hour(measured_limit),
            {name: by_hour(values) for name, values in hourly.models.items()},
            by_hour(model_limit),
        ),
    )


def _agreement(modelled: Floats, measured: Floats, limits: Floats) -> Agreement:
    known = ~np.isnan(modelled)
    difference, level = (modelled - measured)[known], mean(measured[known])
    size = np.abs(difference)
    return Agreement(
        count=len(size),
        values=_spread(modelled),
        d_mean=mean(difference),
        d_absolute=mean(size),
        d_max=size.max(),
        d_min=size.min(),
        d_rms=rms(size),
        d_95=percentile(size, 95),
        d_mean_percent=100 * quotient(mean(difference), level),
        d_absolute_percent=100 * quotient(mean(size), level),
        uncertainty_ratio=_spread(ratio(size, limits[known], np.nan)),  # eq. 26
    )


def _spread(values: Floats) -> Spread:
    values = values[~np.isnan(values)]
    deviation = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    return Spread(mean(values), deviation, percentile(values, 100), percentile(values, 0))


def _means(effects: Effects) -> Factorial:
    terms = {name: mean(term) for name, term in effects.terms.items()}
    return Factorial(terms, mean(effects.combined))
