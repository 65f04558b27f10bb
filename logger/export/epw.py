"""Write an EnergyPlus weather file (EPW): hours of local standard time, within one year."""

import calendar
import csv
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import IO

import numpy as np
from sqlalchemy import Connection

from logger import __version__
from logger.config import Config
from logger.config.schema import Station
from logger.config.times import Period
from logger.errors import UsageError
from logger.files.formats.epw import EPW_FIELDS
from logger.pipeline.calendar import local_days
from logger.pipeline.intervals import Intervals
from logger.solar import solar_position
from logger.store.intervals import interval_range, read_intervals

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_UNKNOWN_SOURCES = "?9" * 25  # the format's flags for an unknown source and uncertainty


def write_epw(connection: Connection, config: Config, period: Period, file: IO[str]) -> int:
    """Write the whole days of `period`, and return the number of hours."""
    first, last = _days(connection, config, period)
    offset = _standard_offset(config.station, first.year)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows(_header(config.station, offset, first, last))
    day_count = (last - first).days + 1
    for n in range(day_count):
        for fields in _hours(connection, config, first + timedelta(n), offset):
            writer.writerow((EPW_FIELDS | fields).values())
    return 24 * day_count


def _standard_offset(station: Station, year: int) -> int:
    """Standard time has the smaller of the UTC offsets in January and July."""
    seasons = (datetime(year, month, 1, tzinfo=station.zone) for month in (1, 7))
    return int(min(moment.utcoffset() or timedelta() for moment in seasons).total_seconds())


def _header(station: Station, offset: int, first: date, last: date) -> list[list[object]]:
    name = "".join(character if character.isalnum() else "_" for character in station.id)
    place = [station.latitude, station.longitude, offset / 3600, station.elevation]
    dates = [f"{day.month}/{day.day}" for day in (first, last)]
    return [
        ["LOCATION", name, "-", "-", "gvilog", "999999", *place],
        ["DESIGN CONDITIONS", 0],
        ["TYPICAL/EXTREME PERIODS", 0],
        ["GROUND TEMPERATURES", 0],
        ["HOLIDAYS/DAYLIGHT SAVINGS", "Yes" if calendar.isleap(first.year) else "No", 0, 0, 0],
        ["COMMENTS 1", f"Irradiance and air temperature from gvilog {__version__}"],
        ["COMMENTS 2", "Gaps and all other fields hold the missing values of the format"],
        ["DATA PERIODS", 1, 1, "Data", _WEEKDAYS[first.weekday()], *dates],
    ]


def _hours(
    connection: Connection, config: Config, day: date, offset: int
) -> Iterator[dict[str, object]]:
    """The fields that are known, for each hour of a day."""
    station = config.station
    start = int(datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()) - offset
    intervals = read_intervals(connection, config, start, start + 86400)
    # Extraterrestrial irradiance, horizontal and normal, as the means of each hour's minutes.
    sun = solar_position(start + np.arange(30, 86400, 60), station.latitude, station.longitude)
    etr = (sun.dni_extra * sun.cos_zenith).reshape(24, 60).mean(axis=1)
    etrn = (sun.dni_extra * sun.up).reshape(24, 60).mean(axis=1)
    for hour in range(24):
        in_hour = intervals.rows((intervals.end - start - 1) // 3600 == hour)
        if in_hour and in_hour.start[0] < start + 3600 * hour:
            raise UsageError(
                f"The intervals cross the full hours of {station.timezone}. "
                "An EPW file needs a shorter timing.interval."
            )
        yield {
            "year": day.year,
            "month": day.month,
            "day": day.day,
            "hour": hour + 1,
            "minute": 60,
            "data_source_unct": _UNKNOWN_SOURCES,
            "etr": round(etr[hour]),
            "etrn": round(etrn[hour]),
            **_means(in_hour, config.qc.usable_fraction),
        }


def _days(connection: Connection, config: Config, period: Period) -> tuple[date, date]:
    """The first and last day. An open end of `period` becomes that end of the year."""

    def day_of(ts: int) -> date:
        return local_days(ts, ts, config.station.zone)[0][0]

    first = day_of(period.after) if period.has_start else None
    last = day_of(period.until - 1) if period.has_end else None
    years = [day.year for day in (first, last) if day]
    if not years:
        # A year of UTC has a few hours in another local year. The margin leaves them out.
        earliest, latest = interval_range(connection)
        margin = min(86400, (latest - earliest) // 2)
        years = [day_of(earliest + margin).year, day_of(latest - margin).year]
    if len(set(years)) > 1:
        raise UsageError(
            "An EPW file holds one calendar year at most. Choose it with --from and --to."
        )
    return first or date(years[0], 1, 1), last or date(years[0], 12, 31)


def _means(intervals: Intervals, usable_fraction: float) -> dict[str, float]:
    """An hour's means. A field is left out if its usable intervals cover too little of the hour."""
    means = {}
    for name, values, usable, digits in (
        ("ghi", intervals.ghi_used, intervals.usable, None),
        ("dni", intervals.dni_used, intervals.usable, None),
        ("dhi", intervals.dhi_used, intervals.usable, None),
        ("temp_air", intervals.temp_air, True, 1),
    ):
        known = ~np.isnan(values) & usable
        seconds = (intervals.end - intervals.start)[known]
        if seconds.sum() >= usable_fraction * 3600:
            mean = sum((values[known] * seconds).tolist()) / int(seconds.sum())
            means[name] = round(mean, digits)
    return means
