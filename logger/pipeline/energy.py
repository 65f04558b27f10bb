"""Sum intervals into the energy of hours and local days."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from logger.config.schema import ALL_MODELS, Station
from logger.pipeline.calendar import daylight_until, local_days, midnight
from logger.pipeline.history import History
from logger.pipeline.records import Energy
from logger.pipeline.rounding import rounded
from logger.pipeline.shares import sums
from logger.solar.arrays import Floats, Ints, ratio


class Periods(NamedTuple):
    """Consecutive hours or days: `edges` has one more element than `names`."""

    names: np.ndarray
    edges: Ints


class Energies(NamedTuple):
    """As `Energy`, for many periods."""

    periods: np.ndarray
    facade: str
    measured: Floats
    ghi: Floats
    coverage: Floats
    computed: Ints
    models: dict[str, Floats]


def hours_between(after: int, until: int) -> Periods:
    edges = np.arange(after // 3600, -(-until // 3600) + 1) * 3600
    return Periods(edges[1:], edges)


def days_between(after: int, until: int, station: Station) -> Periods:
    dates, midnights = local_days(after, until - 1, station.zone)
    return Periods(np.array([day.isoformat() for day in dates]), midnights)


def energies(history: History, periods: Periods) -> Iterator[Energies]:
    """Each façade's energy in each period that has an interval, from its usable intervals.

    An interval belongs to the period that holds its middle.
    """
    slots = np.searchsorted(periods.edges, (history.start + history.end) // 2, side="right") - 1
    inside = (slots >= 0) & (slots < len(periods.names))
    starts, ends, count = history.start[inside], history.end[inside], int(inside.sum())
    sunshine = daylight_until(np.concatenate([starts, ends, periods.edges]), history.station)
    daylight = np.zeros(len(history))
    daylight[inside] = sunshine[count : 2 * count] - sunshine[:count]
    possible = np.diff(sunshine[2 * count :])
    ghi = np.where(np.isnan(history.ghi), history.ghi_used, history.ghi)

    for name, own in history.facades.items():
        held = np.flatnonzero(inside & (own.computed != 0))
        if not len(held):
            continue
        filled, firsts, places = np.unique(slots[held], return_index=True, return_inverse=True)
        counted = own.usable[held] & (daylight[held] > 0)
        covered = sums(daylight[held] * counted, places, len(filled))
        means = np.array([own.measured, ghi, *own.models.values()])[:, held]
        # One counted interval without this value makes the sum NaN: it would be too low.
        parts = np.where(counted, np.maximum(means, 0) * history.hours[held], 0)
        known = np.logical_or.reduceat(~np.isnan(means), firsts, axis=1)
        known &= (covered > 0) | (possible[filled] == 0)
        totals = rounded(np.where(known, sums(parts, places, len(filled)), np.nan))
        yield Energies(
            periods.names[filled],
            name,
            measured=totals[0],
            ghi=totals[1],
            coverage=np.minimum(ratio(covered, possible[filled], 1), 1).round(4),
            computed=np.bitwise_or.reduceat(own.computed[held], firsts),
            models=dict(zip(own.models, totals[2:], strict=True)),
        )


def total_energy(
    days: Sequence[Energy], facade: str, dates: Sequence[date], station: Station
) -> Energy:
    """The sum of one façade's days. Coverage is of the daylight of all the consecutive `dates`."""
    daylight = _daylight_by_date(dates[0], dates[-1], station)
    counted, possible = [day for day in days if day.coverage > 0], sum(daylight.values())
    covered = sum(day.coverage * daylight[str(day.period)] for day in counted)

    def total(values: list[float | None]) -> float | None:
        """A day without this value would make the sum too low."""
        known = [value for value in values if value is not None]
        return round(sum(known), 3) if values and len(known) == len(values) else None

    return Energy(
        dates[0].isoformat(),
        facade,
        total([day.measured for day in counted]),
        total([day.ghi for day in counted]),
        round(covered / possible, 4) if possible else 1.0,
        {model: total([day.models.get(model) for day in counted]) for model in ALL_MODELS},
    )


@lru_cache(maxsize=4)
def _daylight_by_date(first: date, last: date, station: Station) -> dict[str, float]:
    dates, edges = local_days(
        midnight(first, station.zone), midnight(last, station.zone), station.zone
    )
    seconds = np.diff(daylight_until(edges, station)).tolist()
    return {day.isoformat(): own for day, own in zip(dates, seconds, strict=True)}
