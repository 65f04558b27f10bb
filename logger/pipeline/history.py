"""Intervals as columns, for work on many at once. NaN means missing."""

from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from logger.config.schema import ALL_MODELS, Station
from logger.pipeline.calendar import local_days
from logger.pipeline.records import FacadeInterval, Interval
from logger.pipeline.rounding import listed
from logger.solar import Sky, Sun
from logger.solar.arrays import Floats, Ints, Mask

T = TypeVar("T", "History", "FacadeHistory")

MEANS = ("zenith", "ghi", "dni", "dhi", "ghi_used", "dni_used", "dhi_used", "temp_air", "albedo")
MODEL_BITS = {name: 1 << position for position, name in enumerate(ALL_MODELS)}


@dataclass(frozen=True)
class FacadeHistory:
    measured: Floats
    usable: Mask
    failed: dict[str, Ints]  # test: how many of the sensor's readings failed it
    models: dict[str, Floats]  # those that were computed for any of the intervals
    site_low: Floats
    site_high: Floats
    computed: Ints  # the sum of each interval's `MODEL_BITS`: zero before the façade was added


@dataclass(frozen=True)
class History:
    """Every array has an element for each interval, in order. The names are those of `Interval`."""

    station: Station
    start: Ints
    end: Ints
    samples: Ints
    usable: Mask
    inputs: NDArray[np.str_]  # "" for none, as in `sky_class`
    sky_class: NDArray[np.str_]
    zenith: Floats
    ghi: Floats
    dni: Floats
    dhi: Floats
    ghi_used: Floats
    dni_used: Floats
    dhi_used: Floats
    temp_air: Floats
    albedo: Floats
    failed: dict[str, Ints]
    facades: dict[str, FacadeHistory]
    revision: Ints

    def __len__(self) -> int:
        return len(self.end)

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    @property
    def hours(self) -> Floats:
        return (self.end - self.start) / 3600

    @cached_property
    def sun(self) -> Sun:
        """At the middle of each interval."""
        return self.station.sun(self.middle)

    @cached_property
    def sky(self) -> Sky:
        """The mean components as the models took them."""
        return Sky(self.sun, self.ghi_used, self.dni_used, self.dhi_used)

    @cached_property
    def days(self) -> tuple[list[date], Ints]:
        """Every local date from the first to the last, and each interval's place among them."""
        if not len(self):
            return [], self.end
        dates, midnights = local_days(int(self.middle[0]), int(self.middle[-1]), self.station.zone)
        return dates, np.searchsorted(midnights, self.middle, side="right") - 1

    def rows(self, chosen: Mask | Ints | slice) -> "History":
        return _rows(self, chosen)

    def intervals(self) -> list[Interval]:
        """One by one, for messages. Each must have all the façades and models, as new ones do."""
        facades = {name: _facade_intervals(own) for name, own in self.facades.items()}
        columns = (
            *(part.tolist() for part in (self.start, self.end, self.samples, self.usable)),
            *([name or None for name in part.tolist()] for part in (self.inputs, self.sky_class)),
            *(listed(getattr(self, name)) for name in MEANS),
            _failures(self.failed, len(self)),
            [{name: rows[index] for name, rows in facades.items()} for index in range(len(self))],
            self.revision.tolist(),
        )
        return list(map(Interval._make, zip(*columns, strict=True)))


def _failures(failed: dict[str, Ints], length: int) -> list[dict[str, int]]:
    counts: list[dict[str, int]] = [{} for _ in range(length)]
    for test in failed:
        for index in np.flatnonzero(failed[test]).tolist():
            counts[index][test] = int(failed[test][index])
    return counts


def _facade_intervals(own: FacadeHistory) -> list[FacadeInterval]:
    by_model = zip(*map(listed, own.models.values()), strict=True)
    return list(
        map(
            FacadeInterval,
            listed(own.measured),
            own.usable.tolist(),
            _failures(own.failed, len(own.usable)),
            [dict(zip(own.models, values, strict=True)) for values in by_model],
            listed(own.site_low),
            listed(own.site_high),
        )
    )


def _rows(table: T, chosen: Mask | Ints | slice) -> T:
    def cut(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: cut(item) for name, item in value.items()}
        if isinstance(value, FacadeHistory):
            return _rows(value, chosen)
        return value[chosen] if isinstance(value, np.ndarray) else value

    return replace(table, **{item.name: cut(getattr(table, item.name)) for item in fields(table)})
