"""Raw readings, as a table with a row for each sample and a column for each channel."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from logger.pipeline.flags import ABSENT
from logger.solar.arrays import Floats, Ints, Mask, distinct, floats, is_rising
from logger.solar.qc import FAILED, NOT_TESTED

LONGEST_SPAN = 3600


class Cadence(NamedTuple):
    """A reading counts for the `span` seconds up to its stamp: as their mean, or as one instant."""

    span: int
    averaged: bool = False

    @property
    def code(self) -> int:
        return self.span * 2 + self.averaged


@dataclass(frozen=True)
class Samples:
    """`raw` and `flags` are indexed [channel, row]. `raw` is NaN where there is no number."""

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
        cadence: Cadence,
        values: Mapping[str, ArrayLike],
        verdicts: Mapping[str, ArrayLike] | None = None,
    ) -> "Samples":
        """A value that is not finite is no reading, unless the instrument's verdict is FAILED."""
        stamps = np.atleast_1d(np.asarray(ts, dtype=np.int64))
        raw = np.empty((len(values), len(stamps)))
        flags = np.empty(raw.shape, dtype=np.int64)
        for index, (channel, column) in enumerate(values.items()):
            raw[index] = floats(column)
            flags[index] = (verdicts or {}).get(channel, NOT_TESTED)
        raw[~np.isfinite(raw)] = np.nan
        flags[np.isnan(raw) & (flags != FAILED)] = ABSENT
        span, averaged = (np.full(len(stamps), part) for part in cadence)
        return cls(tuple(values), stamps, span, averaged, raw, flags)

    @classmethod
    def join(cls, channels: Sequence[str], parts: Sequence["Samples"]) -> "Samples":
        """A row for each time and cadence, in order. Of two readings in a cell the first stays."""
        parts = [part for part in parts if part]
        keys = np.concatenate([np.empty(0, np.int64), *(part.keys for part in parts)])
        if len(parts) == 1 and parts[0].channels == tuple(channels) and is_rising(keys):
            return replace(parts[0], raw=np.where(parts[0].present, parts[0].raw, np.nan))
        keys = distinct(keys)
        raw = np.full((len(channels), len(keys)), np.nan)
        flags = np.full(raw.shape, ABSENT)
        for part in reversed(parts):
            rows = np.searchsorted(keys, part.keys)
            sources = [n for n, channel in enumerate(part.channels) if channel in channels]
            targets = [channels.index(part.channels[n]) for n in sources]
            if (rows[1:] - rows[:-1] == 1).all():  # as a rule, and then copying is quick
                cells, taken = (targets, slice(rows[0], rows[-1] + 1)), part.present[sources]
                raw[cells] = np.where(taken, part.raw[sources], raw[cells])
                flags[cells] = np.where(taken, part.flags[sources], flags[cells])
                continue
            for source, target in zip(sources, targets, strict=True):
                held = np.flatnonzero(part.present[source])[::-1]
                raw[target, rows[held]] = part.raw[source, held]
                flags[target, rows[held]] = part.flags[source, held]
        return cls(tuple(channels), keys >> 13, (keys >> 1) & 0xFFF, (keys & 1) == 1, raw, flags)

    @classmethod
    def stack(cls, channels: Sequence[str], parts: Sequence["Samples"]) -> "Samples":
        """The rows of each part in turn, repeats and all."""
        raw = np.full((len(channels), sum(map(len, parts))), np.nan)
        flags, start = np.full(raw.shape, ABSENT), 0
        for part in parts:
            cells = (
                [channels.index(name) for name in part.channels],
                slice(start, start + len(part)),
            )
            raw[cells], flags[cells], start = part.raw, part.flags, start + len(part)
        ts, span, averaged = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("ts", "span", "averaged")
        )
        return cls(tuple(channels), ts, span, averaged, raw, flags)

    def with_codes(self, codes: Ints) -> "Samples":
        """With these cadence codes, where they are not zero."""
        codes = np.where(codes, codes, self.cadence_codes)
        return replace(self, span=codes // 2, averaged=codes % 2 == 1)

    def without(self, other: "Samples") -> "Samples":
        """Less the readings that `other`, which has the same rows and channels, holds."""
        return replace(self, flags=np.where(other.present, ABSENT, self.flags))

    def __len__(self) -> int:
        return len(self.ts)

    @property
    def middle(self) -> Floats:
        """The time for which the sun's position is taken."""
        return self.ts - self.span * self.averaged / 2

    @cached_property
    def keys(self) -> Ints:
        """Time, span and kind in one sortable number."""
        return (self.ts << 13) | (self.span << 1) | self.averaged

    @property
    def cadence_codes(self) -> Ints:
        return self.span * 2 + self.averaged

    @cached_property
    def has_one_cadence(self) -> bool:
        codes = self.cadence_codes
        return bool((codes == codes[:1]).all())

    @cached_property
    def present(self) -> Mask:
        return np.not_equal(self.flags, ABSENT)

    @property
    def filled(self) -> Mask:
        """The rows that hold a reading."""
        return np.asarray(self.present.any(axis=0))

    def rows(self, chosen: Mask | Ints | slice) -> "Samples":
        taken = np.arange(len(self))[chosen]
        if len(taken) == len(self) and is_rising(taken):
            return self
        parts: list[np.ndarray] = [self.ts, self.span, self.averaged, self.raw, self.flags]
        return Samples(self.channels, *(part.take(taken, axis=-1) for part in parts))

    def by_cadence(self) -> Iterator[tuple[Cadence, "Samples"]]:
        codes = self.cadence_codes
        for code in distinct(codes).tolist():
            yield Cadence(code // 2, bool(code % 2)), self.rows(codes == code)

    def stretches(self, seconds: int) -> Iterator[Ints]:
        """The rows in order of time, cut so that no piece is longer than `seconds`."""
        order = np.argsort(self.ts, kind="stable")
        ts, start = self.ts[order], 0
        while start < len(ts):
            stop = int(np.searchsorted(ts, ts[start] + seconds))
            yield order[start:stop]
            start = stop
