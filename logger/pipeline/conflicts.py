"""Sort offered readings into new ones, duplicates and conflicts. Nothing stored is replaced."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from logger.pipeline.samples import Samples
from logger.solar.arrays import Floats, Ints, Mask, is_rising


@dataclass(frozen=True)
class ReadingCounts:
    """What became of offered readings. A conflict is another value for a time that has one."""

    stored: int = 0
    duplicate: int = 0
    conflicting: int = 0
    first_conflict: tuple[int, str] | None = None  # its time and channel
    too_old: int = 0  # for an interval whose raw readings have been deleted

    def __add__(self, other: "ReadingCounts") -> "ReadingCounts":
        conflicts = [counts.first_conflict for counts in (self, other) if counts.first_conflict]
        return ReadingCounts(
            self.stored + other.stored,
            self.duplicate + other.duplicate,
            self.conflicting + other.conflicting,
            min(conflicts, default=None),
            self.too_old + other.too_old,
        )


class Comparison(NamedTuple):
    """The first three each have all the offered rows, with only those readings in them."""

    new: Samples
    duplicates: Samples
    conflicts: Samples
    too_old: Mask  # for each row
    counts: ReadingCounts


def compare(stored: Samples, offered: Samples, too_old: Mask | None = None) -> Comparison:
    """Compare offered samples with stored ones, which are in order.

    Nothing is taken from the offered rows that are `too_old`.
    """
    too_old = offered.filled & (False if too_old is None else too_old)
    candidates = offered.present & ~too_old
    duplicate, conflict = np.zeros((2, *candidates.shape), dtype=bool)
    # As a rule, each row has a time of its own that is after all the stored ones.
    overlaps_stored = stored and (offered.start < stored.ts[-1]).any()
    if overlaps_stored or not is_rising(offered.ts):
        for index in range(len(offered.channels)):
            rows = np.flatnonzero(candidates[index])
            taken, same = _compare_channel(stored, offered, index, rows)
            duplicate[index, rows], conflict[index, rows] = taken & same, taken & ~same
    new = candidates & ~duplicate & ~conflict
    first_conflicts = [
        (int(offered.ts[rows].min()), channel)
        for channel, rows in zip(offered.channels, conflict, strict=True)
        if rows.any()
    ]
    counts = ReadingCounts(
        stored=int(new.sum()),
        duplicate=int(duplicate.sum()),
        conflicting=int(conflict.sum()),
        first_conflict=min(first_conflicts, default=None),
        too_old=int(offered.present[:, too_old].sum()),
    )
    return Comparison(
        offered.only(new), offered.only(duplicate), offered.only(conflict), too_old, counts
    )


def in_the_way(stored: Samples, samples: Samples) -> Samples:
    """The rows of `stored`, with only the readings that conflict with `samples`."""
    return compare(Samples.join(stored.channels, [samples]), stored).conflicts


def _compare_channel(
    stored: Samples, offered: Samples, index: int, rows: Ints
) -> tuple[Mask, Mask]:
    """For each of these offered readings: whether its time is taken, and by the same value."""
    ts, raw = offered.ts[rows], offered.raw[index, rows]
    _, first, group = np.unique(ts, return_index=True, return_inverse=True)
    taken = first[group] != np.arange(len(rows))  # by an earlier offered row
    same = _equal(raw, raw[first[group]])

    column = stored.channels.index(offered.channels[index])
    held = np.flatnonzero(stored.present[column])
    if not len(held):
        return taken, same
    # A channel's stored readings never overlap, so only the next one can be in the way.
    following = np.searchsorted(stored.ts[held], offered.start[rows], side="right")
    other = held[np.minimum(following, len(held) - 1)]
    overlaps = (following < len(held)) & (stored.start[other] < ts)
    repeats = (stored.ts[other] == ts) & _equal(stored.raw[column, other], raw)
    return taken | overlaps, np.where(overlaps, repeats, same)


def _equal(left: Floats, right: Floats) -> Mask:
    """Equal to seven digits, since a datalogger's files round the numbers of its tables so."""
    with np.errstate(over="ignore"):
        return np.isclose(left, right, rtol=1e-6, atol=0, equal_nan=True)
