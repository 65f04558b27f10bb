"""Intervals, and the energy of hours and days."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import cache
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, Table, delete, func, insert, select

from logger.config.schema import ALL_MODELS
from logger.pipeline.records import Energy, FacadeInterval, Interval
from logger.store.bulk import read_rows, replace_rows
from logger.store.tables import day_rows, facade_rows, facades, interval_rows

_means = attrgetter(*(column.name for column in interval_rows.c[4:-5]))


def read_intervals(connection: Connection, after: int, until: int) -> list[Interval]:
    """The intervals that end in (after, until], in order."""
    found = {}
    for row in read_rows(connection, interval_rows, after, until):
        end, start, samples, usable, *means, failed, revision, _, _, albedo = row
        fields = (start, end, samples, bool(usable), *means, albedo, _counts(failed), {}, revision)
        found[end] = Interval._make(fields)
    names = {number: name for name, number in facade_ids(connection).items()}
    for row in read_rows(connection, facade_rows, after, until):
        end, facade, _, measured, usable, failed, computed, *values, low, high = row
        models = {name: values[index] for index, name in _computed(computed)}
        found[end].facades[names[facade]] = FacadeInterval(
            measured, bool(usable), _counts(failed), models, low, high
        )
    return list(found.values())


def read_energies(
    connection: Connection, table: Table, after: int | str, until: int | str
) -> Iterator[Energy]:
    """The hours that end, or the days that fall, in (after, until]."""
    names = {number: name for name, number in facade_ids(connection).items()}
    query = (
        select(table).where(table.c[0] > after, table.c[0] <= until).order_by(*table.primary_key)
    )
    for period, facade, measured, ghi, coverage, computed, *values in connection.execute(query):
        models = {name: values[index] for index, name in _computed(computed)}
        yield Energy(period, names[facade], measured, ghi, coverage, models)


def read_days(connection: Connection, first: date, last: date) -> Iterator[Energy]:
    return read_energies(connection, day_rows, str(first - timedelta(1)), str(last))


def newest_interval(connection: Connection, until: int) -> Interval | None:
    query = select(func.max(interval_rows.c.end_ts)).where(interval_rows.c.end_ts <= until)
    end = connection.scalar(query)
    return None if end is None else read_intervals(connection, end - 1, end)[0]


def write_intervals(connection: Connection, intervals: Sequence[Interval], setup: int) -> None:
    """The rows of a façade that an interval does not name are left as they are."""
    ids = facade_ids(connection, (name for item in intervals for name in item.facades))
    horizontal = (
        (
            *(i.end, i.start, i.samples, i.usable, *_means(i)),
            *(_text(i.failed), i.revision, setup, 0, i.albedo),
        )
        for i in intervals
    )
    vertical = (
        (
            *(item.end, ids[name], setup, f.measured, f.usable, _text(f.failed)),
            *(*_columns(f.models), f.site_low, f.site_high),
        )
        for item in intervals
        for name, f in item.facades.items()
    )
    replace_rows(connection, interval_rows, horizontal)
    replace_rows(connection, facade_rows, vertical)


def delete_intervals(connection: Connection, after: int, until: int) -> None:
    for table in (interval_rows, facade_rows):
        connection.execute(delete(table).where(table.c.end_ts > after, table.c.end_ts <= until))


def write_energies(connection: Connection, table: Table, energies: Iterable[Energy]) -> None:
    ids = facade_ids(connection)
    rows = (
        (e.period, ids[e.facade], e.measured, e.ghi, e.coverage, *_columns(e.models))
        for e in energies
    )
    replace_rows(connection, table, rows)


def facade_ids(connection: Connection, wanted: Iterable[str] = ()) -> dict[str, int]:
    ids: dict[str, int] = {name: number for number, name in connection.execute(select(facades))}
    for name in dict.fromkeys(wanted):
        if name not in ids:
            ids[name] = connection.execute(insert(facades).values(name=name)).lastrowid
    return ids


def _columns(models: Mapping[str, float | None]) -> tuple[Any, ...]:
    return _bits(tuple(models)), *map(models.get, ALL_MODELS)


@cache
def _bits(names: tuple[str, ...]) -> int:
    return sum(1 << ALL_MODELS.index(name) for name in names)


@cache
def _computed(bits: int) -> list[tuple[int, str]]:
    return [(index, name) for index, name in enumerate(ALL_MODELS) if bits >> index & 1]


def _text(counts: dict[str, int]) -> str:
    return json.dumps(counts, separators=(",", ":")) if counts else "{}"


def _counts(text: str) -> dict[str, int]:
    return {} if text == "{}" else dict(json.loads(text))
