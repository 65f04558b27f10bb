"""Polled readings that are kept apart, because their time is not known yet.

The table also has all that earlier releases set aside. `store.deliveries` has the rest.
"""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, delete, func, select, update

from logger.pipeline.replay import CONFLICT, REPLACED
from logger.pipeline.samples import VERDICT, Samples, Span
from logger.store.bulk import replace_rows
from logger.store.tables import SLOTS, aside_sample_rows, set_aside_rows

_ROWS = set_aside_rows.c
_AT_ONCE = 20_000


class Epoch(NamedTuple):
    """How the clock relates to the uptime, which never steps, during one boot."""

    boot: str
    offset: float  # the clock minus the uptime


def set_aside(connection: Connection, samples: Samples, doubtful: Epoch) -> None:
    """They get their uptime, and wait until the clock can be trusted."""
    rows = []
    for channel, row in np.argwhere(samples.present).tolist():
        ts, span = int(samples.ts[row]), int(samples.span[row])
        reading = (
            samples.channels[channel],
            samples.raw[channel, row],
            int(samples.flags[channel, row] & VERDICT),
        )
        rows.append((None, "clock", doubtful.boot, ts - doubtful.offset, ts, span, *reading))
    replace_rows(connection, set_aside_rows, rows)


def take_waiting(
    connection: Connection, epoch: Epoch, channels: tuple[str, ...], after: int
) -> Samples | None:
    """Remove some of this boot's waiting readings, and return them dated by `epoch`.

    It returns None when there are no more. A reading that would fall at or before `after` must
    have a wrong date, so it stays aside for good.
    """
    waiting = _ROWS.boot == epoch.boot
    undatable = (_ROWS.uptime + epoch.offset < after + 0.5) | _ROWS.channel.not_in(channels)
    connection.execute(update(set_aside_rows).where(waiting, undatable).values(boot=None))
    rows = connection.execute(select(set_aside_rows).where(waiting).limit(_AT_ONCE)).all()
    if not rows:
        return None
    connection.execute(
        delete(set_aside_rows).where(waiting, _ROWS.id <= max(row.id for row in rows))
    )
    parts = []
    for channel, span in {(row.channel, row.span) for row in rows}:
        group = [row for row in rows if (row.channel, row.span) == (channel, span)]
        ts = [round(row.uptime + epoch.offset) for row in group]
        raw = np.array([row.raw for row in group], dtype=float)
        parts.append(
            Samples.of(ts, Span(span), {channel: raw}, {channel: [row.verdict for row in group]})
        )
    return Samples.join(channels, parts)


def count_set_aside(connection: Connection) -> int:
    """Without those that were removed or undone. They can be years of data, and are no fault."""
    aside = aside_sample_rows.c
    cells = (func.count(aside[f"flags{slot}"]) for slot in range(SLOTS))
    conflicts = connection.execute(
        select(*cells).where(aside.reason.in_([CONFLICT, REPLACED]))
    ).one()
    return sum(conflicts) + (
        connection.scalar(select(func.count()).select_from(set_aside_rows)) or 0
    )
