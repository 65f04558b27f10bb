"""Record where readings come from, and replay a period after a change. See `pipeline.replay`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.pipeline.conflicts import Comparison, compare
from logger.pipeline.replay import (
    CONFLICT,
    DUPLICATE,
    STORED,
    UNUSED,
    Change,
    Delivery,
    Source,
    replay,
    stored_of,
    without,
)
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.store import changes, retention
from logger.store.deliveries import (
    Run,
    add_deliveries,
    clear_deliveries,
    count_duplicate_sources,
    read_aside,
    read_deliveries,
    runs_of,
)
from logger.store.samples import channel_names, erase_samples, write_samples
from logger.store.setups import register_setup

MARGIN = 2 * LONGEST_SPAN  # a reading outside a period can be in the way of one inside it
# A growing file may be imported every hour. Only so many imports are credited with one reading.
_MOST_DUPLICATES = 10


def record_polled(connection: Connection, comparison: Comparison) -> None:
    """Set conflicts aside. Where a change has been made, record that these readings came later."""
    samples = comparison.new
    earlier = changes.overlapping(
        connection, int(samples.start.min()), int(samples.ts[-1]) + LONGEST_SPAN
    )
    named = np.isin(samples.channels, [name for c in earlier.values() for name in c.channels])
    if not (named.any() or comparison.counts.conflicting):
        return
    source = Source(changes.newest_id(connection), polled=True)
    parts = [
        Delivery(source, STORED, comparison.new.only(named[:, None])),
        Delivery(source, DUPLICATE, comparison.duplicates.only(named[:, None])),
        Delivery(source, CONFLICT, comparison.conflicts),
    ]
    add_deliveries(connection, parts)


def record_imported(connection: Connection, change: Change, comparison: Comparison) -> None:
    """Record the new readings, and keep the conflicts: an undo could make room for them."""
    source, conflicts = Source(change.id), comparison.conflicts
    after, until = int(conflicts.start.min()), int(conflicts.ts[-1])
    if comparison.counts.conflicting and not change.overwrite:
        others = changes.overlapping(connection, after, until + LONGEST_SPAN)
        conflicts = conflicts.only(conflicts.present & bool(others.keys() - {change.id}))
        for part in read_aside(connection, conflicts.channels, after, until):
            owner = others.get(part.source.change)
            if part.outcome == UNUSED and owner and not owner.undone:  # one copy is enough
                kept = compare(Samples.join(conflicts.channels, [part.samples]), conflicts)
                conflicts = conflicts.only(~kept.duplicates.present)
    add_deliveries(
        connection, [Delivery(source, STORED, comparison.new), Delivery(source, UNUSED, conflicts)]
    )


def duplicate_runs(connection: Connection, comparison: Comparison) -> list[Run]:
    """The stored readings that an import has too. They stay if their own import is undone."""
    ts = comparison.duplicates.ts
    if (
        not comparison.counts.duplicate
        or count_duplicate_sources(connection, int(ts[0]) - 1, int(ts[-1])) >= _MOST_DUPLICATES
    ):
        return []
    return runs_of(comparison.duplicates, duplicate=True)


class Moved(NamedTuple):
    """The readings that a replay has taken out of the views, and those that it has put there."""

    out: Samples
    back: Samples

    @property
    def all(self) -> Samples:
        return Samples.join(self.out.channels, [self.out, self.back])


Edit = Callable[[list[Delivery]], list[Delivery]]


def replayed(
    connection: Connection, channels: Sequence[str], after: int, until: int, edit: Edit = list
) -> tuple[list[Delivery], list[Delivery]]:
    """The readings of (after, until] as they are, and as a replay leaves them. It writes nothing.

    `edit` may alter the deliveries before they are replayed.
    """
    before = read_deliveries(connection, channels, after - MARGIN, until + MARGIN)
    known = changes.overlapping(connection, after - MARGIN, until + MARGIN)
    too_old = partial(retention.in_final_intervals, connection)
    result = replay(channels, edit(before), known, too_old)
    return [part.between(after, until) for part in before], [
        part.between(after, until) for part in result
    ]


def all_channels(connection: Connection, config: Config, *others: str) -> tuple[str, ...]:
    """The configured channels, then those that are only stored, and then `others`."""
    return tuple(dict.fromkeys([*config.channels, *channel_names(connection), *others]))


def apply_replay(
    connection: Connection,
    config: Config,
    before: list[Delivery],
    result: list[Delivery],
    period: tuple[int, int],
    now: int,
) -> Moved:
    """Store what `replayed` gave for a period. Flags and intervals are left to the caller."""
    channels = before[0].samples.channels
    old, new = stored_of(channels, before), stored_of(channels, result)
    moved = Moved(without(old, new), without(new, old))
    clear_deliveries(connection, *period)
    add_deliveries(connection, result)
    erase_samples(connection, moved.out)
    if moved.back:
        write_samples(connection, moved.back, register_setup(connection, config, now))
    return moved


def replay_period(
    connection: Connection, config: Config, after: int, until: int, now: int
) -> Moved:
    """Bring the readings of (after, until] into line with the changes that are in force."""
    before, result = replayed(connection, all_channels(connection, config), after, until)
    return apply_replay(connection, config, before, result, (after, until), now)
