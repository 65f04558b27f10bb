"""Decide which offered readings are new. What is stored is never replaced."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from logger.pipeline.flags import ABSENT
from logger.pipeline.samples import Samples
from logger.solar.arrays import Floats, Ints, Mask, is_rising


@dataclass(frozen=True)
class Tally:
    """Counts of readings. A conflict is another value for a time that already has one."""

    stored: int = 0
    duplicate: int = 0
    conflicting: int = 0
    first_conflict: tuple[int, str] | None = None  # time and channel
    too_old: int = 0  # for an interval whose raw readings have been deleted

    def __add__(self, other: "Tally") -> "Tally":
        conflicts = [tally.first_conflict for tally in (self, other) if tally.first_conflict]
        return Tally(
            self.stored + other.stored,
            self.duplicate + other.duplicate,
            self.conflicting + other.conflicting,
            min(conflicts, default=None),
            self.too_old + other.too_old,
        )


class Sifted(NamedTuple):
    """`fresh` and `conflicts` have all the offered rows, with only those readings in them."""

    fresh: Samples
    conflicts: Samples
    too_old: Mask
    tally: Tally


def sift(stored: Samples, offered: Samples, too_old: Mask | None = None) -> Sifted:
    """`stored` is in order. Nothing is taken from the rows that are `too_old`."""
    too_old = offered.filled & (False if too_old is None else too_old)
    flags, refused = np.full((2, *offered.flags.shape), ABSENT)
    tally = Tally(too_old=int(offered.present[:, too_old].sum()))
    offered_present, stored_present = offered.present & ~too_old, stored.present
    if _follows(stored, offered):
        fresh = replace(offered, flags=np.where(too_old, ABSENT, offered.flags))
        tally += Tally(stored=int(offered_present.sum()))
        return Sifted(fresh, replace(offered, flags=refused), too_old, tally)
    for index, channel in enumerate(offered.channels):
        rows = np.flatnonzero(offered_present[index])
        if not len(rows):
            continue
        ts, raw = offered.ts[rows], offered.raw[index, rows]
        _, first, group = np.unique(ts, return_index=True, return_inverse=True)
        taken = first[group] != np.arange(len(rows))
        same = _equal(raw, raw[first[group]])

        column = stored.channels.index(channel)
        held = np.flatnonzero(stored_present[column])
        if len(held):
            # A channel's stored readings never overlap, so only the next one can be in the way.
            after = np.searchsorted(stored.ts[held], _start(offered, rows), side="right")
            rival = held[np.minimum(after, len(held) - 1)]
            overlaps = (after < len(held)) & (_start(stored, rival) < ts)
            repeated = (stored.ts[rival] == ts) & _equal(stored.raw[column, rival], raw)
            same = np.where(overlaps, repeated, same)
            taken |= overlaps

        flags[index, rows[~taken]] = offered.flags[index, rows[~taken]]
        refused[index, rows[taken & ~same]] = offered.flags[index, rows[taken & ~same]]
        conflicts = ts[taken & ~same]
        tally += Tally(
            stored=int((~taken).sum()),
            duplicate=int((taken & same).sum()),
            conflicting=len(conflicts),
            first_conflict=(int(conflicts.min()), channel) if len(conflicts) else None,
        )
    return Sifted(replace(offered, flags=flags), replace(offered, flags=refused), too_old, tally)


def _follows(stored: Samples, offered: Samples) -> bool:
    """The usual case: each row has a time of its own, and none reaches back to a stored one."""
    reaches_back = stored and (_start(offered, slice(None)) < stored.ts[-1]).any()
    return is_rising(offered.ts) and not reaches_back


def _start(samples: Samples, rows: Ints | slice) -> Ints:
    """An average claims its whole span; an instant claims only its own second."""
    return samples.ts[rows] - np.where(samples.averaged[rows], samples.span[rows], 1)


def _equal(left: Floats, right: Floats) -> Mask:
    """To the seven digits of a logger's files, which hold the same numbers as its tables."""
    with np.errstate(over="ignore"):
        return np.isclose(left, right, rtol=1e-6, atol=0, equal_nan=True)
