"""Read and write raw readings and their flags.

A row for each reading would take twice the space. So a row of `sample_rows` holds a bank of up to
eight channels that share a span, and the table `slots` says which channel is in which column.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, func, insert, select, update

from logger.pipeline.samples import ABSENT, Samples, Span
from logger.store.bulk import fetch, read_rows, write_columns
from logger.store.tables import SLOTS, banks, calibrations, sample_rows, slots

_TS = sample_rows.c.ts
_FIRST_RAW, _FIRST_FLAGS = map(sample_rows.c.keys().index, ("raw0", "flags0"))
_LAYOUT = (
    select(banks, slots.c.channel)
    .join(slots, slots.c.bank == banks.c.id)
    .order_by(slots.c.bank, slots.c.slot)
)


@dataclass
class _Bank:
    id: int
    span: Span
    channels: list[str] = field(default_factory=list)  # in the order of their slots


def read_samples(
    connection: Connection, channels: Sequence[str], after: int, until: int
) -> Samples:
    """The readings of `channels` that are stamped in (after, until]."""
    cells = itertools.chain.from_iterable(read_rows(connection, sample_rows, after, until))
    table = np.fromiter(cells, float).reshape(-1, len(sample_rows.c)).T
    parts = []
    for bank in _banks(connection):
        columns, used = table[:, table[1] == bank.id], len(bank.channels)
        ts = columns[0].astype(np.int64)
        seconds, averaged = (np.full(len(ts), part) for part in bank.span)
        raw = columns[_FIRST_RAW : _FIRST_RAW + used]
        flags = np.nan_to_num(columns[_FIRST_FLAGS : _FIRST_FLAGS + used], nan=ABSENT)
        parts.append(Samples(tuple(bank.channels), ts, seconds, averaged, raw, flags.astype(int)))
    samples = Samples.join(channels, parts)
    return samples.rows(samples.filled)


def write_samples(connection: Connection, samples: Samples, setup: int) -> None:
    """Add readings, and replace flags. A stored raw value is never changed."""
    known = _banks(connection)
    for span, part in samples.by_span():
        with_readings = [name for n, name in enumerate(part.channels) if part.present[n].any()]
        for bank in _banks_for(connection, known, span, with_readings):
            in_slots = Samples.stack(bank.channels, [part])
            rows = in_slots.rows(in_slots.filled)
            flags = np.where(rows.present, rows.flags, np.nan)  # SQLite stores NaN as NULL
            columns = {
                "ts": rows.ts,
                "bank": np.full(len(rows), bank.id),
                "setup": np.full(len(rows), setup),
                **{f"raw{slot}": column for slot, column in enumerate(rows.raw)},
                **{f"flags{slot}": column for slot, column in enumerate(flags)},
            }
            write_columns(connection, sample_rows, columns, _on_conflict(len(bank.channels)))


def erase_samples(connection: Connection, samples: Samples) -> None:
    """Only for an import that was told to overwrite, and has already set these readings aside."""
    for bank in _banks(connection):
        of_bank = samples.has_span(bank.span)
        for slot, channel in enumerate(bank.channels):
            if channel in samples.channels:
                times = samples.ts[of_bank & samples.present[samples.channels.index(channel)]]
                emptied = update(sample_rows).values({f"raw{slot}": None, f"flags{slot}": None})
                if cells := [{"time": ts} for ts in times.tolist()]:
                    connection.execute(emptied.filter_by(ts=bindparam("time"), bank=bank.id), cells)


def next_sample(connection: Connection, after: int) -> int | None:
    """The first stamp after this time."""
    first: int | None = connection.scalar(select(func.min(_TS)).where(after < _TS))
    return first


def last_sample(connection: Connection, until: int) -> int | None:
    """The last stamp up to this time."""
    last: int | None = connection.scalar(select(func.max(_TS)).where(until >= _TS))
    return last


def sample_range(connection: Connection) -> tuple[int, int]:
    """The first and the last stamp, or zeros if there is none."""
    first, last = (connection.scalar(select(end(_TS))) for end in (func.min, func.max))
    return first or 0, last or 0


def stored_channels(connection: Connection) -> dict[str, bool]:
    """Each channel that has readings, and whether it has ever had a calibration."""
    changes = calibrations.c.gain.is_distinct_from(1) | (calibrations.c.shift != 0)
    calibrated = set(connection.scalars(select(calibrations.c.channel).where(changes)))
    names = connection.scalars(select(slots.c.channel).order_by(slots.c.bank, slots.c.slot))
    return {name: name in calibrated for name in names}


def readings_by_sample(connection: Connection, after: int, until: int) -> Iterator[tuple[Any, ...]]:
    """Each reading's stamp, span, whether it is a mean, channel, raw, value and failed tests."""
    query = """
        SELECT ts, span, averaged_over > 0, channel, raw, value, failed FROM readings
        WHERE ts > ? AND ts <= ? ORDER BY ts, span, averaged_over"""
    return map(tuple, connection.exec_driver_sql(query, (after, until)))


@cache
def _on_conflict(slots_used: int) -> str:
    """A stored raw value always wins, so no write can alter one. New flags win over stored ones."""
    raw = "raw{0} = coalesce(raw{0}, excluded.raw{0})"
    flags = "flags{0} = coalesce(excluded.flags{0}, flags{0})"
    merged = (rule.format(slot) for slot in range(slots_used) for rule in (raw, flags))
    return f"ON CONFLICT (ts, bank) DO UPDATE SET setup = excluded.setup, {', '.join(merged)}"


def _banks(connection: Connection) -> list[_Bank]:
    found: dict[int, _Bank] = {}
    for bank, seconds, averaged, channel in fetch(connection, _LAYOUT):
        found.setdefault(bank, _Bank(bank, Span(seconds, bool(averaged)))).channels.append(channel)
    return list(found.values())


def _banks_for(
    connection: Connection, known: list[_Bank], span: Span, channels: list[str]
) -> list[_Bank]:
    """The banks of this span, after giving a slot to each channel that has none."""
    fitting = [bank for bank in known if bank.span == span]
    for channel in channels:
        if any(channel in bank.channels for bank in fitting):
            continue
        if not fitting or len(fitting[-1].channels) == SLOTS:
            new_bank = insert(banks).values(span=span.seconds, averaged=span.averaged)
            fitting.append(_Bank(connection.execute(new_bank).lastrowid, span))
        bank = fitting[-1]
        slot = {"bank": bank.id, "slot": len(bank.channels), "channel": channel}
        connection.execute(insert(slots).values(slot))
        bank.channels.append(channel)
    return fitting
