"""Readings that are kept out of the rest: their time is not known yet, or another has it."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, delete, func, select, update

from logger.pipeline.flags import VERDICT
from logger.pipeline.samples import Cadence, Samples
from logger.store.bulk import replace_rows
from logger.store.tables import set_aside_rows

_ROWS = set_aside_rows.c
_AT_ONCE = 20_000


class Epoch(NamedTuple):
    """How the clock stood to the time since boot, which is never stepped."""

    boot: str
    offset: float  # the clock, less the uptime


def set_aside(
    connection: Connection, samples: Samples, reason: str, doubtful: Epoch | None = None
) -> None:
    """With `doubtful`, they wait for the clock."""
    boot, rows = doubtful and doubtful.boot, []
    for channel, row in np.argwhere(samples.present).tolist():
        ts, span = int(samples.ts[row]), int(samples.span[row])
        reading = (
            samples.channels[channel],
            samples.raw[channel, row],
            int(samples.flags[channel, row] & VERDICT),
        )
        rows.append((None, reason, boot, doubtful and ts - doubtful.offset, ts, span, *reading))
    replace_rows(connection, set_aside_rows, rows)


def take_waiting(
    connection: Connection, epoch: Epoch, channels: tuple[str, ...], after: int
) -> Samples | None:
    """Some of this boot's waiting readings, dated by `epoch`; None when there are no more.

    Those that would fall at or before `after` are known to be misdated, and stay for good.
    """
    waiting = _ROWS.boot == epoch.boot
    hopeless = (_ROWS.uptime + epoch.offset < after + 0.5) | _ROWS.channel.not_in(channels)
    connection.execute(update(set_aside_rows).where(waiting, hopeless).values(boot=None))
    rows = connection.execute(select(set_aside_rows).where(waiting).limit(_AT_ONCE)).all()
    if not rows:
        return None
    connection.execute(
        delete(set_aside_rows).where(waiting, _ROWS.id <= max(row.id for row in rows))
    )
    parts = []
    for channel, span in {(row.channel, row.span) for row in rows}:
        own = [row for row in rows if (row.channel, row.span) == (channel, span)]
        ts = [round(row.uptime + epoch.offset) for row in own]
        raw = np.array([row.raw for row in own], dtype=float)
        parts.append(
            Samples.of(ts, Cadence(span), {channel: raw}, {channel: [row.verdict for row in own]})
        )
    return Samples.join(channels, parts)


def count_set_aside(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(set_aside_rows)) or 0
