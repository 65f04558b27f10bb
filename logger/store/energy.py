"""Read and write the energy of hours and days. They are stored summed, so no view has to add."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection, Table, delete, select

from logger.config import Config
from logger.config.times import local_date
from logger.pipeline.calendar import daylight_until, midnight
from logger.pipeline.energy import Energy
from logger.pipeline.intervals import MODEL_BITS
from logger.store.bulk import replace_rows
from logger.store.intervals import facade_ids
from logger.store.tables import day_rows, hour_rows


def read_hours(connection: Connection, after: int, until: int) -> Iterator[Energy]:
    """The hours that end in (after, until]."""
    return _read(connection, hour_rows, after, until)


def read_days(connection: Connection, first: date, last: date) -> Iterator[Energy]:
    return _read(connection, day_rows, str(first - timedelta(1)), str(last))


def energy_today(connection: Connection, config: Config, now: int) -> dict[str, Energy]:
    """Each façade's energy so far. It is zero until an interval with some daylight has ended."""
    station, interval = config.station, config.timing.interval
    day = local_date(now, station.zone)
    began = midnight(day, station.zone)
    closed = max(now // interval * interval, began)
    if np.ptp(daylight_until(np.array([began, closed]), station)):
        return {energy.facade: energy for energy in read_days(connection, day, day)}
    zeros: dict[str, float | None] = dict.fromkeys(config.models.compute, 0.0)
    return {
        name: Energy(day.isoformat(), name, 0.0 if facade.channel else None, 0.0, 0.0, zeros)
        for name, facade in config.at(now).facades.items()
    }


def write_energy(connection: Connection, hours: Iterable[Energy], days: Iterable[Energy]) -> None:
    ids = facade_ids(connection)
    for table, energies in ((hour_rows, hours), (day_rows, days)):
        rows, columns = [], table.c.keys()
        for energy in energies:
            cells = energy._asdict() | energy.models | {table.c[0].name: energy.period}
            cells["facade"] = ids[energy.facade]
            cells["models"] = sum(MODEL_BITS[name] for name in energy.models)
            rows.append(tuple(map(cells.get, columns)))
        rows.sort(key=lambda row: row[:2])  # the order of the key fills the pages best
        replace_rows(connection, table, rows)


def delete_energy(connection: Connection, config: Config, after: int, until: int) -> None:
    """Delete the hours and the local days that touch (after, until]."""
    hour, day, zone = hour_rows.c.end_ts, day_rows.c.date, config.station.zone
    connection.execute(delete(hour_rows).where(hour > after, hour < until + 3600))
    first, last = str(local_date(after, zone)), str(local_date(until - 1, zone))
    connection.execute(delete(day_rows).where(day.between(first, last)))


def _read(
    connection: Connection, table: Table, after: int | str, until: int | str
) -> Iterator[Energy]:
    names = {number: name for name, number in facade_ids(connection).items()}
    time = table.c[0]
    query = select(table).where(time > after, time <= until).order_by(*table.primary_key)
    for row in connection.execute(query):
        models = {name: row._mapping[name] for name, bit in MODEL_BITS.items() if row.models & bit}
        sums = row.measured, row.ghi, row.coverage, models, row.sensor, row.sensor_coverage
        yield Energy(row[0], names[row.facade], *sums)
