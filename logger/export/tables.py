"""The tables that can be exported, each as a header and a stream of rows.

Columns have pvlib's names. A new column must come after all the released ones.
"""

import itertools
from calendar import monthrange
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection

from logger.config import Config
from logger.config.channels import EXPORT_HEADER, exported_name
from logger.config.schema import ALL_MODELS, FUSED, MODELLED_COLUMNS, SITE
from logger.config.times import Period, local_date, utc
from logger.errors import GvilogError
from logger.pipeline.channel_statistics import STATISTICS
from logger.pipeline.energy import Energy, total_energy
from logger.pipeline.intervals import ESTIMATES, Intervals
from logger.solar.arrays import number_or_none
from logger.store.energy import read_days, read_hours
from logger.store.intervals import interval_range, read_intervals
from logger.store.samples import readings_by_sample, stored_channels

_SECONDS_PER_READ = 7 * 86400


class Table(NamedTuple):
    header: list[str]
    rows: Iterator[list[Any]]


def readings(connection: Connection, config: Config, period: Period) -> Table:
    """A row for each sample. Raw readings are included, so that it can be imported again."""
    stored = stored_channels(connection)
    header = list(EXPORT_HEADER)
    first_column = {}
    for channel, calibrated in stored.items():
        first_column[channel] = len(header)
        name = exported_name(channel, stored)
        suffixes = ["", "_raw", "_failed"] if calibrated else ["", "_failed"]
        header += [name + suffix for suffix in suffixes]

    def rows() -> Iterator[list[Any]]:
        stream = readings_by_sample(connection, *period)
        for (ts, span, averaged), group in itertools.groupby(stream, lambda reading: reading[:3]):
            row = [utc(ts), span, "mean" if averaged else "instant", *[None] * (len(header) - 3)]
            for *_, channel, raw, value, failed in group:
                tests = failed.replace(",", " ")
                cells = [value, raw, tests] if stored[channel] else [value, tests]
                start = first_column[channel]
                row[start : start + len(cells)] = cells
            yield row

    return Table(header, rows())


def intervals(connection: Connection, config: Config, period: Period) -> Table:
    """A row for each interval and façade. `poa_global` is the measured irradiance."""
    # Each column comes after all the older ones, so that no released column ever moves.
    site_position, later = MODELLED_COLUMNS.index(SITE), MODELLED_COLUMNS.index("fused_high") + 1
    header = [
        *("time", "start", "facade", "usable", "poa_global"),
        *_modelled(MODELLED_COLUMNS[:site_position]),
        *("apparent_zenith", "ghi", "dni", "dhi", "temp_air", "samples", "inputs", "sky"),
        *_modelled(MODELLED_COLUMNS[site_position:later]),
        *ESTIMATES,
        *_modelled(MODELLED_COLUMNS[later:]),
    ]

    def rows() -> Iterator[list[Any]]:
        for series, row in _each_interval(connection, config, period):
            for record in _interval_records(series, row):
                yield [record.get(column) for column in header]

    return Table(header, rows())


def channels(connection: Connection, config: Config, period: Period) -> Table:
    """A row for each interval, and each channel that has a reading in it."""
    columns = (*STATISTICS, "samples", "usable")

    def rows() -> Iterator[list[Any]]:
        for series, row in _each_interval(connection, config, period):
            times = utc(int(series.end[row])), utc(int(series.start[row]))
            for name, channel in series.channels_at(row).items():
                yield [*times, name, *map(channel.at(row).get, columns), channel.unit[row] or None]

    stream = rows()
    if not (first := next(stream, None)):
        raise GvilogError(
            f"{config.storage.path}: it holds no statistics of channels for that period. "
            "Run gvilog reprocess to calculate them."
        )
    return Table(["time", "start", "channel", *columns, "unit"], itertools.chain([first], stream))


def _each_interval(
    connection: Connection, config: Config, period: Period
) -> Iterator[tuple[Intervals, int]]:
    """Each interval as a row of a series. Only a few days are in memory at a time."""
    first, last = interval_range(connection)
    for after in range(max(period.after, first), min(period.until, last), _SECONDS_PER_READ):
        until = min(after + _SECONDS_PER_READ, period.until)
        series = read_intervals(connection, config, after, until, whole=True)
        for row in range(len(series)):
            yield series, row


def _interval_records(series: Intervals, row: int) -> Iterator[dict[str, Any]]:
    """One interval's values by column, for each façade. Without a façade there is one record."""
    means = ("ghi", "dni", "dhi", "temp_air", *ESTIMATES)
    horizontal = {
        "time": utc(int(series.end[row])),
        "start": utc(int(series.start[row])),
        "usable": bool(series.usable[row]),
        "apparent_zenith": number_or_none(series.zenith[row]),
        **{name: number_or_none(getattr(series, name)[row]) for name in means},
        "samples": int(series.samples[row]),
        "inputs": str(series.inputs[row]) or None,
        "sky": str(series.sky_class[row]) or None,
    }
    facades = series.facades_at(row)
    if not facades:
        yield horizontal
    for name, facade in facades.items():
        yield horizontal | {
            "facade": name,
            "usable": bool(facade.usable[row]),
            "poa_global": number_or_none(facade.measured[row]),
            **{f"poa_global_{model}": value for model, value in facade.models_at(row).items()},
            **{
                f"poa_global_{band}": number_or_none(end[row]) for band, end in facade.bands.items()
            },
        }


def hourly(connection: Connection, config: Config, period: Period) -> Table:
    energies = read_hours(connection, *period)
    return _energy_table("time", (item._replace(period=utc(int(item.period))) for item in energies))


def daily(connection: Connection, config: Config, period: Period) -> Table:
    return _energy_table("date", _days(connection, config, period))


def monthly(connection: Connection, config: Config, period: Period) -> Table:
    """The sums of the days in the period. Coverage is a share of the whole month's daylight."""

    def months() -> Iterator[Energy]:
        all_days = _days(connection, config, period)
        for month, group in itertools.groupby(all_days, lambda day: str(day.period)[:7]):
            days = list(group)
            first = date.fromisoformat(f"{month}-01")
            dates = [first + timedelta(n) for n in range(monthrange(first.year, first.month)[1])]
            for facade in dict.fromkeys(day.facade for day in days):
                energies = [day for day in days if day.facade == facade]
                yield total_energy(energies, facade, dates, config.station)._replace(period=month)

    return _energy_table("month", months())


TABLES = {
    table.__name__: table for table in (readings, intervals, hourly, daily, monthly, channels)
}


def _days(connection: Connection, config: Config, period: Period) -> Iterator[Energy]:
    zone = config.station.zone
    return read_days(connection, local_date(period.after, zone), local_date(period.until - 1, zone))


def _modelled(models: Iterable[str], suffix: str = "") -> list[str]:
    return [f"poa_global_{model}{suffix}" for model in models]


def _energy_table(period: str, energies: Iterator[Energy]) -> Table:
    header = [period, "facade", "coverage", "ghi_wh_m2", "poa_global_wh_m2"]
    later = len(header) + ALL_MODELS.index(FUSED) + 1  # Newer models come after the older columns.
    header += _modelled(ALL_MODELS, "_wh_m2")
    header[later:later] = "sensor_wh_m2", "sensor_coverage"

    def row(e: Energy) -> list[Any]:
        cells = [e.period, e.facade, e.coverage, e.ghi, e.measured, *map(e.models.get, ALL_MODELS)]
        cells[later:later] = e.sensor, e.sensor_coverage
        return cells

    return Table(header, map(row, energies))
