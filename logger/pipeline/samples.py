"""Raw readings, as a table with a row for each sample and a column for each channel.

A reading is one channel at one time. A sample is all the channels at one time.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from logger.config import Config
from logger.solar.arrays import Floats, Ints, Mask, floats, is_rising, ratio
from logger.solar.qc import FAILED, NOT_TESTED

ABSENT = -1  # stands in place of a reading's flags where there is no reading
VERDICT = 0b11  # the bits of the flags that hold the instrument's own verdict, which is raw data
LONGEST_SPAN = 3600  # seconds
_LEAST_COVER = 0.75  # the share of a row that shorter rows must cover to give it a value


class Span(NamedTuple):
    """The time that a row stands for: the `seconds` up to its stamp.

    The row is either the mean of that time, or one instant at its end.
    """

    seconds: int
    averaged: bool = False


@dataclass(frozen=True)
class Samples:
    """Readings of several channels at many times.

    Attributes
    ----------
    channels
        The names of the channels.
    ts, span, averaged
        For each row: its stamp in Unix seconds, and the two parts of its `Span`.
    raw
        The readings before calibration, indexed [channel, row]. NaN means that there is no number.
    flags
        The outcomes of QC, indexed in the same way (see `pipeline.qc`), or `ABSENT`.
    """

    channels: tuple[str, ...]
    ts: Ints
    span: Ints
    averaged: Mask
    raw: Floats
    flags: Ints

    @classmethod
    def of(
        cls,
        ts: ArrayLike,
        span: Span,
        values: Mapping[str, ArrayLike],
        verdicts: Mapping[str, ArrayLike] | None = None,
    ) -> "Samples":
        """Samples of one span, from each channel's values and its instrument's verdicts.

        A value that is not finite is no reading, unless the verdict on it is FAILED.
        """
        stamps = np.atleast_1d(np.asarray(ts, dtype=np.int64))
        raw = np.empty((len(values), len(stamps)))
        flags = np.empty(raw.shape, dtype=np.int64)
        for index, (channel, column) in enumerate(values.items()):
            raw[index] = floats(column)
            flags[index] = (verdicts or {}).get(channel, NOT_TESTED)
        raw[~np.isfinite(raw)] = np.nan
        flags[np.isnan(raw) & (flags != FAILED)] = ABSENT
        seconds, averaged = (np.full(len(stamps), part) for part in span)
        return cls(tuple(values), stamps, seconds, averaged, raw, flags)

    @classmethod
    def stack(cls, channels: Sequence[str], parts: Sequence["Samples"]) -> "Samples":
        """The rows of each part, one part after another. Other channels are left out."""
        count = sum(map(len, parts))
        ts, span = np.empty((2, count), dtype=np.int64)
        averaged = np.empty(count, dtype=bool)
        raw = np.full((len(channels), count), np.nan)
        flags = np.full(raw.shape, ABSENT)
        start = 0
        for part in parts:
            rows = slice(start, start + len(part))
            ts[rows], span[rows], averaged[rows] = part.ts, part.span, part.averaged
            sources = [n for n, channel in enumerate(part.channels) if channel in channels]
            targets = [channels.index(part.channels[n]) for n in sources]
            raw[targets, rows], flags[targets, rows] = part.raw[sources], part.flags[sources]
            start = rows.stop
        raw[flags == ABSENT] = np.nan
        return cls(tuple(channels), ts, span, averaged, raw, flags)

    @classmethod
    def join(cls, channels: Sequence[str], parts: Sequence["Samples"]) -> "Samples":
        """One row for each time and span, in order. Of two readings for a cell, the first stays."""
        stacked = cls.stack(channels, parts)
        if is_rising(stacked.ts):
            return stacked
        ordered = stacked.rows(np.lexsort((stacked.averaged, stacked.span, stacked.ts)))
        starts_a_row = np.ones(len(ordered), dtype=bool)
        starts_a_row[1:] = (np.diff(ordered.ts) != 0) | (np.diff(ordered.span_rank) != 0)
        joined_row = starts_a_row.cumsum() - 1
        joined = ordered.rows(starts_a_row)
        raw, flags = joined.raw.copy(), joined.flags.copy()
        # Backwards, so that the first reading for a cell is the last to be written there.
        channel, row = (index[::-1] for index in np.nonzero(ordered.present))
        raw[channel, joined_row[row]] = ordered.raw[channel, row]
        flags[channel, joined_row[row]] = ordered.flags[channel, row]
        return replace(joined, raw=raw, flags=flags)

    def __len__(self) -> int:
        return len(self.ts)

    @property
    def start(self) -> Ints:
        """A mean occupies the time from here to its stamp. An instant occupies one second."""
        return self.ts - np.where(self.averaged, self.span, 1)

    @property
    def middle(self) -> Floats:
        """The time for which the sun's position is taken."""
        return self.ts - self.span * self.averaged / 2

    @cached_property
    def present(self) -> Mask:
        """The cells that hold a reading."""
        return np.not_equal(self.flags, ABSENT)

    @property
    def filled(self) -> Mask:
        """The rows that hold a reading."""
        return np.asarray(self.present.any(axis=0))

    @cached_property
    def spans(self) -> list[Span]:
        """The different spans of the rows, from the shortest to the longest."""
        differs = np.ones(len(self), dtype=bool)  # from the row before
        differs[1:] = (self.span[1:] != self.span[:-1]) | (self.averaged[1:] != self.averaged[:-1])
        return sorted(set(map(Span, self.span[differs].tolist(), self.averaged[differs].tolist())))

    @cached_property
    def span_rank(self) -> Ints:
        """The position of each row's span in `spans`."""
        rank = np.zeros(len(self), dtype=np.int64)
        for position, span in enumerate(self.spans):
            rank[self.has_span(span)] = position
        return rank

    def has_span(self, span: Span) -> Mask:
        return np.asarray((self.span == span.seconds) & (self.averaged == span.averaged))

    def rows(self, chosen: Mask | Ints | slice) -> "Samples":
        taken = np.arange(len(self))[chosen]
        if len(taken) == len(self) and is_rising(taken):
            return self
        parts: list[np.ndarray] = [self.ts, self.span, self.averaged, self.raw, self.flags]
        return Samples(self.channels, *(part.take(taken, axis=-1) for part in parts))

    def only(self, cells: Mask) -> "Samples":
        """The same rows, with no reading outside these cells."""
        return replace(self, flags=np.where(cells, self.flags, ABSENT))

    def find(self, other: "Samples") -> Ints:
        """For each row of `other`, our row with that time and span, or -1. Ours are in order."""
        found = np.full(len(other), -1)
        for span in set(other.spans).intersection(self.spans):
            ours, theirs = np.flatnonzero(self.has_span(span)), other.has_span(span)
            nearest = np.searchsorted(self.ts[ours], other.ts[theirs])
            rows = ours[np.minimum(nearest, len(ours) - 1)]
            found[theirs] = np.where(self.ts[rows] == other.ts[theirs], rows, -1)
        return found

    def by_span(self) -> Iterator[tuple[Span, "Samples"]]:
        for span in self.spans:
            yield span, self.rows(self.has_span(span))

    def batches(self, seconds: int) -> Iterator[Ints]:
        """The row numbers in order of time, in batches that cover less than `seconds` each."""
        order = np.argsort(self.ts, kind="stable")
        ts, start = self.ts[order], 0
        while start < len(ts):
            stop = int(np.searchsorted(ts, ts[start] + seconds))
            yield order[start:stop]
            start = stop


def calibrated(samples: Samples, config: Config) -> dict[str, Floats]:
    """Each channel's values, from its raw readings. The `readings` view does the same in SQL."""
    values = dict(zip(samples.channels, samples.raw, strict=True))
    for channel, raw in values.items():
        if config.channels[channel].calibration:
            since, gain, offset = map(np.array, zip(*config.scalings_of(channel), strict=True))
            # A mean that ends as a calibration starts was measured under the one before.
            step = np.searchsorted(since, samples.ts - samples.averaged, side="right") - 1
            with np.errstate(over="ignore", invalid="ignore"):
                values[channel] = raw * gain[step] + offset[step]
                if config.measurand_of(channel).averaging == "vector":
                    # A wind vane's offset may turn a good reading past north.
                    is_good = np.abs(raw * gain[step] - 180) <= 180
                    values[channel] = np.where(is_good, values[channel] % 360, values[channel])
    return values


def fill_from_shorter_rows(samples: Samples, values: Floats, present: Mask) -> Floats:
    """One channel's values, where each row without a reading gets the mean of the rows within it.

    Channels can have different spans, such as a datalogger's one-minute means and a sensor that is
    polled every 30 s. They are brought together in the longer rows.
    """
    if len(samples.spans) < 2:
        return values
    known, empty = np.flatnonzero(~np.isnan(values)), np.flatnonzero(~present)
    first = np.searchsorted(samples.ts[known], samples.start[empty], side="right")
    counts = np.searchsorted(samples.ts[known], samples.ts[empty], side="right") - first
    # One pair for each empty row and each known row that is stamped within it.
    outer = np.repeat(np.arange(len(empty)), counts)
    inner = known[first[outer] + np.arange(len(outer)) - np.searchsorted(outer, outer)]
    is_shorter = samples.span_rank[inner] < samples.span_rank[empty[outer]]
    weight = samples.span[inner] * is_shorter
    with np.errstate(over="ignore", invalid="ignore"):
        total = np.bincount(outer, values[inner] * weight, len(empty))
    seconds = np.bincount(outer, weight, len(empty))
    covered = seconds >= _LEAST_COVER * (samples.ts - samples.start)[empty]
    result = values.copy()
    result[empty] = ratio(total, seconds * covered, np.nan)
    return result
