"""Intervals, and the energy of hours and days."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import cache

import numpy as np
from sqlalchemy import Connection, Table, delete, func, insert, select

from logger.config.schema import ALL_MODELS
from logger.pipeline.energy import Energies
from logger.pipeline.history import MODEL_BITS
from logger.pipeline.records import Energy, FacadeInterval, Interval
from logger.solar.arrays import Floats, Ints
from logger.store.bulk import fetch, read_rows, write_columns
from logger.store.tables import day_rows, facade_rows, facades, interval_rows

_FACADES = select(facades)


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


def delete_intervals(connection: Connection, after: int, until: int) -> None:
    for table in (interval_rows, facade_rows):
        connection.execute(delete(table).where(table.c.end_ts > after, table.c.end_ts <= until))


def write_energies(connection: Connection, table: Table, energies: Sequence[Energies]) -> None:
    ids = facade_ids(connection)
    by_facade = [
        {table.c[0].name: own.periods, "facade": np.full(len(own.periods), ids[own.facade])}
        | {"measured": own.measured, "ghi": own.ghi, "coverage": own.coverage}
        | model_columns(own.computed, own.models)
        for own in energies
    ]
    write_facades(connection, table, by_facade)


def model_columns(computed: Ints, models: Mapping[str, Floats]) -> dict[str, np.ndarray]:
    absent = np.full(len(computed), np.nan)
    return {"models": computed} | {name: models.get(name, absent) for name in ALL_MODELS}


def write_facades(
    connection: Connection, table: Table, by_facade: Sequence[Mapping[str, np.ndarray]]
) -> None:
    """In the order of the table's key, which fills its pages best."""
    if by_facade:
        columns = {name: np.concatenate([own[name] for own in by_facade]) for name in by_facade[0]}
        order = np.lexsort([columns["facade"], columns[table.c[0].name]])
        write_columns(connection, table, {name: part[order] for name, part in columns.items()})


def facade_ids(connection: Connection, wanted: Iterable[str] = ()) -> dict[str, int]:
    ids: dict[str, int] = {name: number for number, name in fetch(connection, _FACADES)}
    for name in dict.fromkeys(wanted):
        if name not in ids:
            ids[name] = connection.execute(insert(facades).values(name=name)).lastrowid
    return ids


@cache
def _computed(bits: int) -> list[tuple[int, str]]:
    return [(index, name) for index, (name, bit) in enumerate(MODEL_BITS.items()) if bits & bit]


def _counts(text: str) -> dict[str, int]:
    return {} if text == "{}" else dict(json.loads(text))
