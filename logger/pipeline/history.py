"""Stored intervals as columns, for work on many at once. NaN means missing."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from logger.config.schema import Station
from logger.pipeline.calendar import local_days
from logger.pipeline.records import Interval
from logger.solar import Sky, Sun
from logger.solar.arrays import Floats, Ints, Mask

T = TypeVar("T", "History", "FacadeHistory")


@dataclass(frozen=True)
class FacadeHistory:
    measured: Floats
    usable: Mask
    failed: dict[str, Ints]  # test: how many of the sensor's readings failed it
    models: dict[str, Floats]  # those that were computed for any of the intervals
    site_low: Floats
    site_high: Floats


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


def mean_sky(intervals: Sequence[Interval], station: Station) -> Sky:
    """As `History.sky`, for intervals that are not stored yet."""
    rows = [((i.start + i.end) / 2, i.ghi_used, i.dni_used, i.dhi_used) for i in intervals]
    middle, *components = np.array(rows, dtype=float).T
    return Sky(station.sun(middle), *components)


def _rows(table: T, chosen: Mask | Ints | slice) -> T:
    def cut(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: cut(item) for name, item in value.items()}
        if isinstance(value, FacadeHistory):
            return _rows(value, chosen)
        return value[chosen] if isinstance(value, np.ndarray) else value

    return replace(table, **{item.name: cut(getattr(table, item.name)) for item in fields(table)})
