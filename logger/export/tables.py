"""What can be exported, as a header and a stream of rows. Columns have pvlib's names."""

import itertools
from calendar import monthrange
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection

from logger.config import Config
from logger.config.channels import EXPORT_HEADER, exported_name
from logger.config.schema import ALL_MODELS, MODELLED_COLUMNS, SITE
from logger.config.times import Period, local_date, utc
from logger.pipeline.energy import Energy, total_energy
from logger.pipeline.intervals import Intervals
from logger.solar.arrays import number_or_none
from logger.store.energy import read_days, read_hours
from logger.store.intervals import interval_range, read_intervals
from logger.store.samples import readings_by_sample, stored_channels

_STRETCH = 7 * 86400  # read at a time


class Table(NamedTuple):
    header: list[str]
    rows: Iterator[list[Any]]


def readings(connection: Connection, config: Config, period: Period) -> Table:
    """A calibrated channel has its raw readings too, so that the file can be imported again."""
    channels = stored_channels(connection)
    header, places = list(EXPORT_HEADER), {}
    for channel, calibrated in channels.items():
        places[channel] = len(header), calibrated
        name = exported_name(channel, channels)
        header += [name, *[f"{name}_raw"] * calibrated, f"{name}_failed"]

    def rows() -> Iterator[list[Any]]:
        stream = readings_by_sample(connection, *period)
        for (ts, span, averaged), group in itertools.groupby(stream, lambda reading: reading[:3]):
            row = [utc(ts), span, "mean" if averaged else "instant", *[None] * (len(header) - 3)]
            for *_, channel, raw, value, failed in group:
                start, calibrated = places[channel]
                row[start : start + 2 + calibrated] = [
                    value,
                    *[raw] * calibrated,
                    failed.replace(",", " "),
                ]
            yield row

    return Table(header, rows())


def intervals(connection: Connection, config: Config, period: Period) -> Table:
    """A row for each interval and façade. `poa_global` is measured."""
    # New columns go at the end, so those of `site` and of later models follow the horizontals.
    first_late = MODELLED_COLUMNS.index(SITE)
    header = [
        *("time", "start", "facade", "usable", "poa_global"),
        *_modelled(MODELLED_COLUMNS[:first_late]),
        *("apparent_zenith", "ghi", "dni", "dhi", "temp_air", "samples", "inputs", "sky"),
        *_modelled(MODELLED_COLUMNS[first_late:]),
    ]

    def rows() -> Iterator[list[Any]]:
        first, last = interval_range(connection)
        for after in range(max(period.after, first), min(period.until, last), _STRETCH):
            until = min(after + _STRETCH, period.until)
            series = read_intervals(connection, config, after, until, former_facades=True)
            for row in range(len(series)):
                for record in _interval_records(series, row):
                    yield [record.get(column) for column in header]

    return Table(header, rows())


def _interval_records(series: Intervals, row: int) -> Iterator[dict[str, Any]]:
    """One interval's values by column, for each façade. Without a façade there is one record."""
    means = ("ghi", "dni", "dhi", "temp_air")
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
            "poa_global_site_low": number_or_none(facade.site_low[row]),
            "poa_global_site_high": number_or_none(facade.site_high[row]),
        }


def hourly(connection: Connection, config: Config, period: Period) -> Table:
    energies = read_hours(connection, *period)
    return _energy_table("time", (item._replace(period=utc(int(item.period))) for item in energies))


def daily(connection: Connection, config: Config, period: Period) -> Table:
    return _energy_table("date", _days(connection, config, period))


def monthly(connection: Connection, config: Config, period: Period) -> Table:
    """Sums of the days in the period. Coverage is of the whole month's daylight."""

    def months() -> Iterator[Energy]:
        for month, group in itertools.groupby(
            _days(connection, config, period), lambda e: str(e.period)[:7]
        ):
            days, first = list(group), date.fromisoformat(f"{month}-01")
            dates = [first + timedelta(n) for n in range(monthrange(first.year, first.month)[1])]
            for facade in dict.fromkeys(day.facade for day in days):
                own = [day for day in days if day.facade == facade]
                yield total_energy(own, facade, dates, config.station)._replace(period=month)

    return _energy_table("month", months())


TABLES = {table.__name__: table for table in (readings, intervals, hourly, daily, monthly)}


def _days(connection: Connection, config: Config, period: Period) -> Iterator[Energy]:
    zone = config.station.zone
    return read_days(connection, local_date(period.after, zone), local_date(period.until - 1, zone))


def _modelled(models: Iterable[str], suffix: str = "") -> list[str]:
    return [f"poa_global_{model}{suffix}" for model in models]


def _energy_table(period: str, energies: Iterator[Energy]) -> Table:
    header = [
        period,
        "facade",
        "coverage",
        "ghi_wh_m2",
        "poa_global_wh_m2",
        *_modelled(ALL_MODELS, "_wh_m2"),
    ]
    rows = (
        [e.period, e.facade, e.coverage, e.ghi, e.measured, *map(e.models.get, ALL_MODELS)]
        for e in energies
    )
    return Table(header, rows)
