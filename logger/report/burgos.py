"""Daily energy and its errors, after Díez-Mediavilla et al. (2019)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from logger.report.daily import counted_energy, daily_energy
from logger.report.errors import Errors, Pairs, errors_by_model, mean, quotient
from logger.report.study import Needs, Study
from logger.solar.arrays import Floats, Mask


class DailyMean(Struct):
    days: int
    kwh_m2: float
    ghi_percent: float  # of the horizontal's energy in the same intervals


class Means(Struct):
    """Tables 1–3. `sum_of_facades` is over the days that count for every façade."""

    horizontal: DailyMean
    facades: dict[str, DailyMean]
    sum_of_facades: DailyMean


class DailyErrors(Struct):
    """Table 5 and figs. 3–4, by model, in kWh/m²."""

    overall: dict[str, Errors]
    by_year: dict[int, dict[str, Errors]]
    by_month: dict[int, dict[str, Errors]]


class Burgos(Struct):
    overall: Means
    by_month: dict[int, Means]
    errors: dict[str, DailyErrors] | Needs


class _Days(NamedTuple):
    """A plane's energy and the horizontal's. NaN on a day that does not count."""

    own: Floats
    ghi: Floats

    def mean(self, chosen: Mask) -> DailyMean:
        chosen = chosen & ~np.isnan(self.own + self.ghi)
        own = mean(self.own[chosen])
        return DailyMean(int(chosen.sum()), own, 100 * quotient(own, mean(self.ghi[chosen])))


def burgos(study: Study) -> Burgos | Needs:
    horizontal = _days(study, np.where(study.history.usable, study.ghi, np.nan))
    if np.isnan(horizontal.own).all():
        return Needs(f"a day with {_enough(study)}. --min-coverage lowers that")
    facades = {name: _days(study, study.received(name)[1]) for name in study.history.facades}
    stacked = np.array(list(facades.values()) or np.full((1, 2, len(study.dates)), np.nan))
    together = _Days(stacked[:, 0].sum(axis=0), stacked[:, 1].mean(axis=0))

    def means(chosen: Mask) -> Means:
        each = {name: days.mean(chosen) for name, days in facades.items()}
        return Means(horizontal.mean(chosen), each, together.mean(chosen))

    counted = ~np.isnan(horizontal.own)
    found = {name: _errors(study, pairs) for name, pairs in study.pairs.items()}
    return Burgos(
        overall=means(counted),
        by_month={month: means(days) for month, days in _groups(study, "month", counted)},
        errors={name: item for name, item in found.items() if item.overall}
        or Needs(f"a façade with a sensor, and a day on which it has {_enough(study)}"),
    )


def _enough(study: Study) -> str:
    return f"usable data for {100 * study.choices.min_coverage:g} % of its daylight"


def _days(study: Study, values: Floats) -> _Days:
    return _Days(counted_energy(study, values), counted_energy(study, study.ghi, ~np.isnan(values)))


def _groups(study: Study, part: str, counted: Mask) -> Iterator[tuple[int, Mask]]:
    keys = np.array([getattr(day, part) for day in study.dates])
    return ((key, keys == key) for key in np.unique(keys[counted]).tolist())


def _errors(study: Study, pairs: Pairs) -> DailyErrors:
    usable = ~np.isnan(pairs.measured)
    daily = Pairs(
        counted_energy(study, pairs.measured),
        {name: daily_energy(study, values, usable) for name, values in pairs.models.items()},
    )
    counted = ~np.isnan(daily.measured)
    by_year, by_month = (
        {key: errors_by_model(daily.rows(days)) for key, days in _groups(study, part, counted)}
        for part in ("year", "month")
    )
    return DailyErrors(errors_by_model(daily), by_year, by_month)
