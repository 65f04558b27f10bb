"""Work out which readings are in force, by going through the imports and removals in their order.

To undo one of them is to replay the others without it. No reading is dropped on the way: each ends
up in force, or set aside with a reason.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from logger.pipeline.conflicts import compare, in_the_way
from logger.pipeline.samples import VERDICT, Samples
from logger.solar.arrays import Mask

IMPORT, REMOVAL = "import", "removal"

# What has become of a reading. The first two are in force, and the others are set aside.
STORED = "stored"
DUPLICATE = "duplicate"  # an equal reading from another source is stored
REMOVED, REPLACED, UNDONE, CONFLICT, EXPIRED = (
    "removed",
    "replaced",
    "undone",
    "conflict",
    "expired",
)
UNUSED = "unused"  # no view has ever shown it, so `set_aside` does not show it either
# Of two readings from one source for one time, the one that was in force goes first.
_RANK = {STORED: 0, DUPLICATE: 1, CONFLICT: 3, UNUSED: 3}


class Change(NamedTuple):
    """An import or a removal. It concerns the readings of `channels` in (after, until]."""

    id: int  # its position among all the changes
    kind: str
    number: int  # its position among those of its kind, which is what users see
    subject: str  # the file that was imported, or the reason for the removal
    channels: list[str]
    after: int
    until: int
    overwrite: bool = False
    simulated: bool = False  # the removal has emptied a database of simulated readings
    readings: int = 0  # how many it stored or removed
    made: int = 0
    undone: int | None = None


class Source(NamedTuple):
    """Where readings came from: an import, or the polls that followed a change."""

    change: int
    polled: bool = False


EARLIER = Source(0)  # the readings that were there before any change to their time


class Delivery(NamedTuple):
    """Readings with the same source and the same outcome."""

    source: Source
    outcome: str
    samples: Samples

    def part(self, cells: Mask, outcome: str | None = None) -> "Delivery":
        samples = self.samples.only(cells)
        return Delivery(self.source, outcome or self.outcome, samples.rows(samples.filled))

    def between(self, after: int, until: int) -> "Delivery":
        ts = self.samples.ts
        return self._replace(samples=self.samples.rows((ts > after) & (ts <= until)))


def replay(
    channels: Sequence[str],
    deliveries: Sequence[Delivery],
    changes: Mapping[int, Change],
    too_old: Callable[[Samples], Mask],
) -> list[Delivery]:
    """The same readings, with the outcomes that these changes give them.

    All the samples have `channels`. `too_old` tells the rows whose intervals cannot change.
    """
    ordered = sorted(deliveries, key=lambda part: (part.source, _RANK.get(part.outcome, 2)))
    by_source = {key: list(parts) for key, parts in itertools.groupby(ordered, lambda p: p.source)}
    removals = {Source(c.id) for c in changes.values() if c.kind == REMOVAL and not c.undone}
    state = _Outcomes(channels)
    for source in sorted(by_source.keys() | removals):
        change = None if source.polled else changes.get(source.change)
        parts = [part for part in by_source.get(source, []) if part.samples]
        if change and change.kind == REMOVAL:
            state.take_out(_covered(state.stored, change), REMOVED)
        elif change and change.undone:
            state.aside += [part._replace(outcome=_shown(part, UNDONE)) for part in parts]
        else:
            for part in parts if change and change.overwrite else []:
                state.take_out(in_the_way(state.stored, part.samples), REPLACED)
            for part in parts:
                state.offer(part, too_old(part.samples), is_import=change is not None)
    return [part for part in (*state.in_force, *state.aside) if part.samples]


class _Outcomes:
    """What has become of the readings so far."""

    def __init__(self, channels: Sequence[str]) -> None:
        self.stored = Samples.join(channels, [])
        self.in_force: list[Delivery] = []
        self.aside: list[Delivery] = []

    def offer(self, part: Delivery, too_old: Mask, is_import: bool) -> None:
        comparison = compare(self.stored, part.samples, too_old)
        new = part.part(comparison.new.present, STORED)
        self.stored = Samples.join(self.stored.channels, [self.stored, new.samples])
        self.in_force.append(new)
        if part.source != EARLIER:
            self.in_force.append(part.part(comparison.duplicates.present, DUPLICATE))
        refused = _shown(part, CONFLICT) if is_import else CONFLICT
        self.aside.append(part.part(comparison.conflicts.present, refused))
        self.aside.append(part.part(part.samples.present & too_old, _shown(part, EXPIRED)))

    def take_out(self, readings: Samples, reason: str) -> None:
        """`readings` has the rows of `stored`. Their duplicates go with them."""
        if not readings.present.any():
            return
        self.stored = self.stored.only(self.stored.present & ~readings.present)
        for position, part in enumerate(self.in_force):
            taken = at_times_of(part.samples, readings)
            self.aside.append(part.part(taken, _shown(part, reason)))
            self.in_force[position] = part.part(part.samples.present & ~taken)


def _shown(part: Delivery, reason: str) -> str:
    return UNUSED if part.outcome in (UNUSED, DUPLICATE) else reason


def _covered(samples: Samples, removal: Change) -> Samples:
    named = np.isin(samples.channels, removal.channels)
    return samples.only(
        named[:, None] & (samples.ts > removal.after) & (samples.ts <= removal.until)
    )


def stored_of(channels: Sequence[str], deliveries: Sequence[Delivery]) -> Samples:
    """The readings that the views show."""
    return Samples.join(channels, [part.samples for part in deliveries if part.outcome == STORED])


def at_times_of(samples: Samples, other: Samples) -> Mask:
    """The readings of `samples` for whose channel and stamp `other` has a reading too."""
    same_time = [np.isin(samples.ts, other.ts[present]) for present in other.present]
    return np.asarray(samples.present & np.array(same_time, dtype=bool).reshape(samples.raw.shape))


def without(samples: Samples, other: Samples) -> Samples:
    """The readings of which `other`, whose rows are in order, has no exact copy."""
    if samples and other:
        rows = other.find(samples)
        raw, flags = other.raw[:, rows], other.flags[:, rows]
        same = (raw == samples.raw) | (np.isnan(raw) & np.isnan(samples.raw))
        same &= (rows >= 0) & other.present[:, rows] & ((flags ^ samples.flags) & VERDICT == 0)
        samples = samples.only(samples.present & ~same)
    return samples.rows(samples.filled)
