"""Each channel's mean, extremes and standard deviation in each interval."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from logger.config.kinds import Measurand
from logger.pipeline.qc import FlaggedChannel
from logger.pipeline.time_weights import TimeWeights
from logger.solar.arrays import Floats, Ints, Mask, number_or_none, rounded

STATISTICS = ("mean", "min", "max", "sd")


@dataclass(frozen=True)
class ChannelIntervals:
    """One channel's part of `Intervals`, in the channel's unit."""

    present: Mask  # the intervals in which it has a reading, whether good or not
    mean: Floats  # the sum for rain, and the direction of the mean vector for wind direction
    min: Floats
    max: Floats
    sd: Floats
    samples: Ints  # how many readings these are made from
    usable: Mask
    kind: NDArray[np.object_]  # as it was configured when the interval was worked out, or ""
    unit: NDArray[np.object_]

    @classmethod
    def empty(cls, count: int) -> "ChannelIntervals":
        mean, low, high, sd = np.full((4, count), np.nan)
        present, usable = np.zeros((2, count), dtype=bool)
        kind, unit = np.full((2, count), "", dtype=object)
        return cls(
            present, mean, low, high, sd, np.zeros(count, dtype=np.int64), usable, kind, unit
        )

    def measuring(self, measurand: Measurand) -> "ChannelIntervals":
        """Without the intervals that were worked out under another kind or unit."""
        fits = (self.kind == measurand.kind) & (self.unit == measurand.unit)
        blank = vars(self.empty(len(fits)))
        return ChannelIntervals(
            **{key: np.where(fits, column, blank[key]) for key, column in vars(self).items()}
        )

    def at(self, row: int) -> dict[str, float | int | bool | None]:
        """One interval's values, under the names that the view `channel_intervals` gives them."""
        values = {name: number_or_none(getattr(self, name)[row]) for name in STATISTICS}
        return values | {"samples": int(self.samples[row]), "usable": bool(self.usable[row])}


def channel_statistics(
    channel: FlaggedChannel, weights: TimeWeights, measurand: Measurand, needed: float
) -> ChannelIntervals:
    """An interval is usable if good readings cover `needed` seconds of it."""
    values = channel.values
    if measurand.averaging == "vector":
        mean, sd = _vector_mean(values, weights)
    else:
        mean = weights.total(values) if measurand.averaging == "sum" else weights.mean(values)
        sd = weights.standard_deviation(values)
    # The other views round these channels to three decimals. Any other may have small values.
    decimals = 3 if measurand.kind in ("irradiance", "temperature") else 6
    mean, low, high, sd = rounded(np.array([mean, *weights.extremes(values), sd]), decimals)
    present = weights.count(channel.present) > 0
    return ChannelIntervals(
        present=present,
        mean=mean % 360 if measurand.averaging == "vector" else mean,
        min=low,
        max=high,
        sd=sd,
        samples=weights.count(~np.isnan(values)),
        usable=(weights.seconds(~channel.faulty) >= needed) & ~np.isnan(mean),
        kind=np.where(present, measurand.kind, "").astype(object),
        unit=np.where(present, measurand.unit, "").astype(object),
    )


def _vector_mean(degrees: Floats, weights: TimeWeights) -> tuple[Floats, Floats]:
    """The direction of the mean unit vector, and Yamartino's standard deviation about it."""
    angles = np.radians(np.where(np.isfinite(degrees), degrees, np.nan))
    east, north = weights.mean(np.array([np.sin(angles), np.cos(angles)]))
    length = np.hypot(east, north)
    spread = np.sqrt(np.maximum(1 - length**2, 0).round(12))
    sd = np.degrees(np.arcsin(spread) * (1 + (2 / np.sqrt(3) - 1) * spread**3))
    cancels_out = length < 1e-9
    return np.where(cancels_out, np.nan, np.degrees(np.arctan2(east, north)) % 360), sd
