"""Raw readings and their flags."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from sqlalchemy import Connection, bindparam, func, insert, select, update

from logger.pipeline.flags import ABSENT
from logger.pipeline.samples import Cadence, Samples
from logger.store.bulk import fetch, read_rows, write_columns
from logger.store.tables import SLOTS, banks, sample_rows, slots

_RAW, _FLAGS, _WIDTH = 3, 3 + SLOTS, len(sample_rows.c)  # where these columns start, and the end
_LAYOUT = select(banks, slots.c.channel).join(slots, slots.c.bank == banks.c.id)
_LAYOUT = _LAYOUT.order_by(slots.c.bank, slots.c.slot)


@cache
def _merging(slots_used: int) -> str:
    """A stored raw value always wins, so no write can alter one. For flags, the new win."""
    raw = "raw{0} = coalesce(raw{0}, excluded.raw{0})"
    flags = "flags{0} = coalesce(excluded.flags{0}, flags{0})"
    merged = (rule.format(slot) for slot in range(slots_used) for rule in (raw, flags))
    return f"ON CONFLICT (ts, bank) DO UPDATE SET setup = excluded.setup, {', '.join(merged)}"


@dataclass
class _Bank:
    id: int
    cadence: Cadence
    channels: list[str] = field(default_factory=list)


def read_samples(
    connection: Connection, channels: Sequence[str], after: int, until: int
) -> Samples:
    """The readings of `channels` stamped in (after, until]."""
    rows = read_rows(connection, sample_rows, after, until)
    table = np.fromiter(itertools.chain.from_iterable(rows), float).reshape(-1, _WIDTH).T
    parts = []
    for bank in _banks(connection):
        own, used = table[:, table[1] == bank.id], len(bank.channels)
        span, averaged = (np.full(own.shape[1], part) for part in bank.cadence)
        flags = np.fmax(own[_FLAGS : _FLAGS + used], ABSENT).astype(np.int64)  # for NULL
        ts, raw = own[0].astype(np.int64), own[_RAW : _RAW + used]
        parts.append(Samples(tuple(bank.channels), ts, span, averaged, raw, flags))
    samples = Samples.join(channels, parts)
    return samples.rows(samples.filled)


def write_samples(connection: Connection, samples: Samples, setup: int) -> None:
    known = _banks(connection)
    for cadence, part in samples.by_cadence():
        present = part.present
        wanted = [name for name, cells in zip(part.channels, present, strict=True) if cells.any()]
        for bank in _banks_for(connection, known, cadence, wanted):
            cells = np.full((2, len(bank.channels), len(part)), np.nan)
            for slot, channel in enumerate(bank.channels):
                if channel in wanted:
                    source = part.channels.index(channel)
                    for kind, values in enumerate((part.raw, part.flags)):
                        np.copyto(cells[kind, slot], values[source], where=present[source])
            filled = ~np.isnan(cells[1]).all(axis=0)
            ts, (raws, flags) = part.ts[filled], cells if filled.all() else cells[..., filled]
            columns = {
                "ts": ts,
                "bank": np.full(len(ts), bank.id),
                "setup": np.full(len(ts), setup),
            }
            columns |= {f"raw{slot}": column for slot, column in enumerate(raws)}
            columns |= {f"flags{slot}": column for slot, column in enumerate(flags)}
            write_columns(connection, sample_rows, columns, _merging(len(bank.channels)))


def erase_samples(connection: Connection, samples: Samples) -> None:
    """Only for an import that was told to overwrite, and has set these readings aside."""
    for bank in _banks(connection):
        of_bank = samples.cadence_codes == bank.cadence.code
        for slot, channel in enumerate(bank.channels):
            if channel in samples.channels:
                times = samples.ts[of_bank & samples.present[samples.channels.index(channel)]]
                emptied = update(sample_rows).values({f"raw{slot}": None, f"flags{slot}": None})
                if cells := [{"time": ts} for ts in times.tolist()]:
                    connection.execute(emptied.filter_by(ts=bindparam("time"), bank=bank.id), cells)


def next_sample(connection: Connection, after: int) -> int | None:
    query = select(func.min(sample_rows.c.ts)).where(sample_rows.c.ts > after)
    first: int | None = connection.scalar(query)
    return first


def last_sample(connection: Connection, until: int) -> int | None:
    query = select(func.max(sample_rows.c.ts)).where(sample_rows.c.ts <= until)
    last: int | None = connection.scalar(query)
    return last


def sample_range(connection: Connection) -> tuple[int, int]:
    """The first and last stamps; zeros if there is none."""
    first, last = (connection.scalar(select(end(sample_rows.c.ts))) for end in (func.min, func.max))
    return first or 0, last or 0


def _banks(connection: Connection) -> list[_Bank]:
    found: dict[int, _Bank] = {}
    for bank, span, averaged, channel in fetch(connection, _LAYOUT):
        found.setdefault(bank, _Bank(bank, Cadence(span, bool(averaged)))).channels.append(channel)
    return list(found.values())


def _banks_for(
    connection: Connection, known: list[_Bank], cadence: Cadence, channels: list[str]
) -> list[_Bank]:
    """The banks of this cadence, after giving a slot to each channel that has none."""
    fitting = [bank for bank in known if bank.cadence == cadence]
    for channel in channels:
        if any(channel in bank.channels for bank in fitting):
            continue
        if not fitting or len(fitting[-1].channels) == SLOTS:
            created = connection.execute(insert(banks).values(cadence._asdict()))
            fitting.append(_Bank(created.lastrowid, cadence))
        bank = fitting[-1]
        place = {"bank": bank.id, "slot": len(bank.channels), "channel": channel}
        connection.execute(insert(slots).values(place))
        bank.channels.append(channel)
    return fitting
