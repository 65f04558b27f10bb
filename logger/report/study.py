"""The data of a report, with the groupings that its sections share."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Literal

import numpy as np
from msgspec import Struct

from logger.config import Config
from logger.pipeline.calendar import daylight_until, local_days
from logger.pipeline.intervals import Intervals
from logger.report.errors import Pairs, quotient
from logger.solar import Sun
from logger.solar.arrays import Floats, Ints, Mask, floats, ratio

_HOUR = 3600


class Choices(Struct, frozen=True):
    min_coverage: float = 0.9
    min_ghi: float = 20.0
    integration: Literal["sum", "trapezoid"] = "sum"


class Needs(Struct):
    """In place of a section that lacks its inputs."""

    needs: str


@dataclass(frozen=True)
class Study:
    config: Config
    history: Intervals
    choices: Choices

    @property
    def dates(self) -> list[date]:
        return self.history.days[0]

    @cached_property
    def midnights(self) -> Ints:
        first, last = self.history.middle[[0, -1]].astype(int).tolist()
        return local_days(first, last, self.config.station.zone)[1]

    @cached_property
    def daylight(self) -> tuple[Floats, Floats]:
        """The seconds of it in each interval, and in each day."""
        history = self.history
        times = np.concatenate([history.start, history.end, self.midnights])
        until = daylight_until(times, self.config.station)
        start, end, midnights = np.split(until, [len(history), 2 * len(history)])
        return end - start, np.diff(midnights)

    def by_day(self, values: Floats | Mask) -> Floats:
        return floats(np.bincount(self.history.days[1], values, len(self.dates)))

    def daylight_percent(self, chosen: Mask) -> float:
        held, possible = self.daylight
        return 100 * quotient(held[chosen].sum(), possible.sum())

    def counted_days(self, usable: Mask) -> Mask:
        """Those with enough of their daylight usable. A polar night counts if it was watched."""
        held, possible = self.daylight
        coverage = ratio(self.by_day(held * usable), possible, 1)
        return (coverage >= self.choices.min_coverage - 1e-9) & (self.by_day(usable) > 0)

    @cached_property
    def dark_times(self) -> Floats:
        """The middles of all the intervals of these days, stored or not, that have no daylight."""
        length = self.config.timing.interval
        edges = np.arange(-(-self.midnights[0] // length) * length, self.midnights[-1] + 1, length)
        dark = np.diff(daylight_until(edges, self.config.station)) == 0
        return floats(edges[1:][dark] - length / 2)

    @cached_property
    def ghi(self) -> Floats:
        """Measured, or else summed from DNI and DHI."""
        return np.where(np.isnan(self.history.ghi), self.history.ghi_used, self.history.ghi)

    @cached_property
    def pairs(self) -> dict[str, Pairs]:
        """For the façades that have a usable measurement in daylight. Others are NaN."""
        found = {
            name: Pairs(np.where(own.usable, own.measured, np.nan), own.models)
            for name, own in self.history.facades.items()
        }
        up = self.history.sun.up
        return {name: item for name, item in found.items() if np.isfinite(item.measured[up]).any()}

    def received(self, facade: str) -> tuple[str, Floats]:
        """The best account of a façade's light, and its source. NaN where it is not usable."""
        if facade in self.pairs:
            return "measured", self.pairs[facade].measured
        primary, models = self.config.models.primary, self.history.facades[facade].models
        source = primary if primary in models else next(iter(models), primary)
        return source, np.where(self.history.usable, models.get(source, np.nan), np.nan)

    @cached_property
    def standard_offset(self) -> int:
        """Hours of the day are in standard time, so that they keep their place under the sun."""
        moment = datetime.fromtimestamp(int(self.history.start[0]), self.config.station.zone)
        offset, saving = moment.utcoffset(), moment.dst()
        assert offset is not None
        return int((offset - saving if saving else offset).total_seconds())

    @cached_property
    def hours(self) -> "Hours":
        history, offset = self.history, self.standard_offset
        numbers, slots = np.unique((history.middle + offset) // _HOUR, return_inverse=True)
        sun = self.config.station.sun((numbers + 0.5) * _HOUR - offset)
        least = self.config.qc.usable_fraction
        return Hours(numbers.astype(np.int64), sun, slots, history.hours, least)


@dataclass(frozen=True)
class Hours:
    """The hours that hold an interval."""

    numbers: Ints  # since 1970, in standard time
    sun: Sun  # at the middle of each
    slots: Ints  # each interval's hour
    lengths: Floats  # each interval's, in hours
    least: float

    def mean(self, values: Floats, chosen: Mask) -> Floats:
        """Of the chosen intervals. NaN for an hour of which they cover too little."""
        slots, lengths = self.slots[chosen], self.lengths[chosen]
        total = np.bincount(slots, values[chosen] * lengths, len(self.numbers))
        covered = np.bincount(slots, lengths, len(self.numbers))
        return ratio(total, covered * (covered >= self.least - 1e-9), np.nan)

    def of(self, pairs: Pairs) -> Pairs:
        """The models are averaged over the same intervals as the sensor."""
        known = ~np.isnan(pairs.measured)
        models = {name: self.mean(values, known) for name, values in pairs.models.items()}
        return Pairs(self.mean(pairs.measured, known), models)
