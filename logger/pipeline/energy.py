"""Sum intervals into the energy of hours and local days."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from logger.config.schema import ALL_MODELS, Station
from logger.pipeline.averaging import rounded
from logger.pipeline.calendar import daylight_until, local_days, midnight
from logger.pipeline.records import Energy, Interval
from logger.solar.arrays import Floats, Ints, floats, ratio


class Periods(NamedTuple):
    """Consecutive hours or days: `edges` has one more element than `names`."""

    names: Sequence[int | str]
    edges: Ints


def hours_of(intervals: Sequence[Interval]) -> Periods:
    edges = np.arange(intervals[0].start // 3600, -(-intervals[-1].end // 3600) + 1) * 3600
    return Periods(edges[1:].tolist(), edges)


def days_of(intervals: Sequence[Interval], station: Station) -> Periods:
    dates, midnights = local_days(intervals[0].start, intervals[-1].end - 1, station.zone)
    return Periods([day.isoformat() for day in dates], midnights)


def energies(intervals: Sequence[Interval], periods: Periods, station: Station) -> Iterator[Energy]:
    """Each façade's energy in each period that has an interval, from its usable intervals.

    An interval belongs to the period that holds its middle.
    """
    edges = periods.edges
    inside = [item for item in intervals if edges[0] <= (item.start + item.end) // 2 < edges[-1]]
    if not inside:
        return
    starts, ends = np.array([(item.start, item.end) for item in inside]).T
    slots = np.searchsorted(edges, (starts + ends) // 2, side="right") - 1
    sunshine = daylight_until(np.concatenate([starts, ends, edges]), station)
    daylight = sunshine[len(ends) : 2 * len(ends)] - sunshine[: len(ends)]
    possible = np.diff(sunshine[2 * len(ends) :])
    hours = (ends - starts) / 3600
    for facade in dict.fromkeys(name for item in inside for name in item.facades):
        held = np.flatnonzero([facade in item.facades for item in inside])
        totals = _Totals(slots[held], hours[held], daylight[held], possible)
        yield from totals.of(facade, [inside[index] for index in held], periods.names)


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


class _Totals(NamedTuple):
    slots: Ints
    hours: Floats
    daylight: Floats
    possible: Floats  # each period's seconds of daylight

    def of(
        self, facade: str, intervals: list[Interval], names: Sequence[int | str]
    ) -> Iterator[Energy]:
        rows = [item.facades[facade] for item in intervals]
        usable = np.array([row.usable for row in rows])
        counted = usable & (self.daylight > 0)
        covered = self._sum(self.daylight * counted)
        known = (covered > 0) | (self.possible == 0)

        def energy(means: list[float | None]) -> list[float | None]:
            values = floats(np.array(means, dtype=float))
            # One counted interval without this value makes the sum NaN: it would be too low.
            total = self._sum(np.where(counted, np.maximum(values, 0) * self.hours, 0))
            return rounded(np.where(known & (self._sum(~np.isnan(values)) > 0), total, np.nan))

        measured = energy([row.measured for row in rows])
        ghi = energy([item.ghi_used if item.ghi is None else item.ghi for item in intervals])
        models = {
            model: energy([row.models.get(model) for row in rows])
            for model in dict.fromkeys(model for row in rows for model in row.models)
        }
        coverage = np.minimum(ratio(covered, self.possible, 1), 1).round(4).tolist()
        for slot in np.unique(self.slots).tolist():
            by_model = {model: values[slot] for model, values in models.items()}
            yield Energy(names[slot], facade, measured[slot], ghi[slot], coverage[slot], by_model)

    def _sum(self, values: np.ndarray) -> Floats:
        return floats(np.bincount(self.slots, values, minlength=len(self.possible)))
