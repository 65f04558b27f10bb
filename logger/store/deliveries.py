"""Where each reading came from, and the readings that a change has set aside.

A row of `run_rows` lists the stamps of one channel that one source has delivered. Their values are
in `sample_rows`. A reading in no run was there before any change, so plain polling writes no runs.

`aside_sample_rows` has the banks and slots of `sample_rows`, and adds the source and the reason.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select

from logger.pipeline.replay import DUPLICATE, EARLIER, STORED, Delivery, Source, at_times_of
from logger.pipeline.samples import Samples
from logger.solar.arrays import Ints, distinct
from logger.store.bulk import fetch, write_columns
from logger.store.samples import in_banks, read_banks, read_samples
from logger.store.tables import aside_sample_rows, run_rows

_RUNS, _ASIDE = run_rows.c, aside_sample_rows.c
_RUN_OVERLAPS = (_RUNS.last > bindparam("after")) & (_RUNS.first <= bindparam("until"))
_IS_BETWEEN = (_ASIDE.ts > bindparam("after")) & (_ASIDE.ts <= bindparam("until"))
_READ_ASIDE = select(aside_sample_rows).where(_IS_BETWEEN).order_by(_ASIDE.id)
_FIRST_RAW = _ASIDE.keys().index("raw0")

Run = dict[str, Any]  # a row of `run_rows`, without its source


def read_deliveries(
    connection: Connection, channels: Sequence[str], after: int, until: int
) -> list[Delivery]:
    """All the readings of `channels` in (after, until], whether in force or set aside."""
    stored = read_samples(connection, channels, after, until)
    parts: dict[tuple[Source, str], list[Samples]] = defaultdict(list)
    for run in _runs(connection, after, until):
        if run.channel in channels:
            key = Source(run.change, bool(run.polled)), DUPLICATE if run.duplicate else STORED
            parts[key].append(_readings_of(run, stored))
    deliveries = [Delivery(*key, Samples.join(channels, runs)) for key, runs in parts.items()]
    in_runs = Samples.stack(
        channels, [part.samples for part in deliveries if part.outcome == STORED]
    )
    earlier = Delivery(EARLIER, STORED, stored).part(stored.present & ~at_times_of(stored, in_runs))
    return [earlier, *deliveries, *read_aside(connection, channels, after, until)]


def read_aside(
    connection: Connection, channels: Sequence[str], after: int, until: int
) -> Iterator[Delivery]:
    groups: dict[tuple[Any, ...], list[tuple[Any, ...]]] = defaultdict(list)
    for row in fetch(connection, _READ_ASIDE, after=after, until=until):
        groups[row[2:_FIRST_RAW]].append((row[1], *row[_FIRST_RAW:]))
    banks = {bank.id: bank for bank in read_banks(connection)}
    for (bank, change, polled, reason), rows in groups.items():
        columns = np.array(rows, dtype=float).T
        samples = Samples.stack(channels, [banks[bank].samples(columns[0], columns[1:])])
        samples = samples.rows(np.argsort(samples.ts, kind="stable"))
        yield Delivery(Source(change, bool(polled)), reason, samples.rows(samples.filled))


def add_deliveries(connection: Connection, deliveries: Iterable[Delivery]) -> None:
    """Record the sources of the readings in force, and store the others with their reasons."""
    for source, outcome, samples in deliveries:
        if outcome not in (STORED, DUPLICATE):
            for _, columns in in_banks(connection, samples):
                labels = source._asdict() | {"reason": outcome}
                columns |= {key: np.full(len(columns["ts"]), item) for key, item in labels.items()}
                write_columns(connection, aside_sample_rows, columns)
        elif source != EARLIER:
            add_runs(connection, source, runs_of(samples, outcome == DUPLICATE))


def runs_of(samples: Samples, duplicate: bool) -> list[Run]:
    runs = []
    for (seconds, averaged), part in samples.by_span():
        for channel, present in zip(part.channels, part.present, strict=True):
            labels = {
                "duplicate": duplicate,
                "channel": channel,
                "span": seconds,
                "averaged": averaged,
            }
            runs += _run(labels, distinct(part.ts[present]))
    return runs


def add_runs(connection: Connection, source: Source, runs: Sequence[Run]) -> None:
    if runs:
        connection.execute(insert(run_rows), [run | source._asdict() for run in runs])


def clear_deliveries(connection: Connection, after: int, until: int) -> None:
    """Forget (after, until], which the caller has read and will add again."""
    bounds = {"after": after, "until": until}
    connection.execute(delete(aside_sample_rows).where(_IS_BETWEEN), bounds)
    runs = _runs(connection, after, until)
    connection.execute(delete(run_rows).where(_RUN_OVERLAPS), bounds)
    for run in runs:
        labels, stamps = run._asdict() | {"id": None}, _stamps(run)
        outside = _run(labels, stamps[stamps <= after]) + _run(labels, stamps[stamps > until])
        add_runs(connection, Source(run.change, run.polled), outside)


def count_duplicate_sources(connection: Connection, after: int, until: int) -> int:
    count = select(func.count(_RUNS.change.distinct())).where(_RUN_OVERLAPS, _RUNS.duplicate == 1)
    return connection.scalar(count, {"after": after, "until": until}) or 0


def _runs(connection: Connection, after: int, until: int) -> Sequence[Row[Any]]:
    query = select(run_rows).where(_RUN_OVERLAPS)
    return connection.execute(query, {"after": after, "until": until}).all()


def _run(labels: Run, stamps: Ints) -> list[Run]:
    """The steps between the stamps are mostly equal, so they take almost no space."""
    if not len(stamps):
        return []
    steps = zlib.compress(np.diff(stamps).astype("<i4").tobytes())
    return [labels | {"first": int(stamps[0]), "last": int(stamps[-1]), "steps": steps}]


def _stamps(run: Row[Any]) -> Ints:
    steps = np.frombuffer(zlib.decompress(run.steps), "<i4")
    return np.asarray(np.append(np.int64(run.first), steps).cumsum())


def _readings_of(run: Row[Any], stored: Samples) -> Samples:
    """A duplicate has the value of the stored reading, but may have another span."""
    index = stored.channels.index(run.channel)
    rows = stored.present[index] & np.isin(stored.ts, _stamps(run))
    raw, flags = stored.raw[None, index, rows], stored.flags[None, index, rows]
    span, averaged = np.full(rows.sum(), run.span), np.full(rows.sum(), bool(run.averaged))
    return Samples((run.channel,), stored.ts[rows], span, averaged, raw, flags)
