"""Split a daily estimate into stretches over which it holds steady."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from logger.diagnose.days import Days
from logger.diagnose.findings import When
from logger.solar.arrays import Floats, Ints, floats

PRICE_OF_CHANGE = 9.0  # in log likelihood: two or three days that clearly disagree
_MOST_LEVELS = 100


class Daily(NamedTuple):
    """An estimate for each day, NaN where there is none, and its standard error."""

    value: Floats
    error: Floats

    @classmethod
    def unknown(cls, days: int) -> "Daily":
        return cls(np.full(days, np.nan), np.full(days, np.nan))

    @property
    def known(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.value) & ~np.isnan(self.error))


@dataclass(frozen=True)
class Stretch:
    days: Ints  # those with an estimate
    level: float
    error: float
    # It may reach from `earliest` to `latest`: days with no estimate could belong to either side.
    earliest: int
    latest: int
    from_start: bool
    ongoing: bool

    @property
    def first(self) -> int:
        return int(self.days[0])

    @property
    def last(self) -> int:
        return int(self.days[-1])

    @property
    def doubtful(self) -> list[int]:
        """The days around its ends, any of which the change may have cut in two."""
        opening = [] if self.from_start else range(self.earliest - 1, self.first + 1)
        return [*opening, *([] if self.ongoing else range(self.last, self.latest + 2))]

    def when(self, days: Days) -> When:
        since = None if self.from_start else days.date(self.first)
        return When(since, None if self.ongoing else days.date(self.last))

    def beyond(self, limit: float) -> bool:
        """Whether its level is over the limit, and too far from zero for chance."""
        return abs(self.level) >= max(limit, 4 * self.error)


def surprise(deviations: Floats) -> Floats:
    """Minus the log likelihood of so many standard errors, with tails that forgive odd days."""
    return floats(2 * np.log1p(deviations**2 / 3))


def level_of(daily: Daily, days: Ints) -> tuple[float, float]:
    """A mean that resists outliers, and its standard error."""
    values, errors = daily.value[days], daily.error[days]
    order = np.argsort(values)
    weights = np.cumsum(errors[order] ** -2.0)
    level = float(values[order][np.searchsorted(weights, weights[-1] / 2)])
    for _ in range(5):
        weights = 4 / (3 * errors**2 + (values - level) ** 2)
        level = float(weights @ values / weights.sum())
    return level, float(max(weights.sum() ** -0.5, (errors**-2.0).sum() ** -0.5))


def stretches(daily: Daily, least_change: float) -> list[Stretch]:
    """In order. Neighbours whose levels differ by less than `least_change` are one stretch."""
    known = daily.known
    if not len(known):
        return []
    values, errors = daily.value[known], daily.error[known]
    levels = np.quantile(values, np.linspace(0, 1, _MOST_LEVELS))
    path = _cheapest_path(surprise((values[:, None] - levels) / errors[:, None]))
    groups = np.split(known, np.flatnonzero(np.diff(path)) + 1)
    while len(groups) > 1:
        changes = np.abs(np.diff([level_of(daily, days)[0] for days in groups]))
        if changes[place := int(changes.argmin())] >= least_change:
            break
        groups[place : place + 2] = [np.concatenate(groups[place : place + 2])]
    earliest = [0, *(int(days[-1]) + 1 for days in groups[:-1])]
    latest = [*(int(days[0]) - 1 for days in groups[1:]), len(daily.value) - 1]
    return [
        Stretch(days, *level_of(daily, days), early, late, days is groups[0], days is groups[-1])
        for days, early, late in zip(groups, earliest, latest, strict=True)
    ]


def _cheapest_path(costs: Floats) -> Ints:
    """Viterbi's algorithm: a level for each day, paying for each change."""
    totals = costs.copy()
    for day in range(1, len(costs)):
        totals[day] += np.minimum(totals[day - 1], totals[day - 1].min() + PRICE_OF_CHANGE)
    path: Ints = totals.argmin(axis=1)
    for day in reversed(range(len(costs) - 1)):
        if totals[day, path[day + 1]] <= totals[day].min() + PRICE_OF_CHANGE:
            path[day] = path[day + 1]
    return path


def shared(estimates: list[Daily], days: int) -> Daily:
    """What most of them show each day: the median, and of a middle pair that nearer to zero."""
    common = Daily.unknown(days)
    for day in range(days):
        known = sorted((e.value[day], e.error[day]) for e in estimates if np.isfinite(e.value[day]))
        if 2 * len(known) > len(estimates):
            low, low_error = known[(len(known) - 1) // 2]
            high, high_error = known[len(known) // 2]
            common.value[day] = min(max(0, low), high)
            common.error[day] = max(low_error, high_error)
    return common
