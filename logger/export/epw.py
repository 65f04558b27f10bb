"""EnergyPlus weather files: hours of local standard time, within one year."""

import calendar
import csv
from datetime import UTC, date, datetime, timedelta
from typing import IO

import numpy as np
from sqlalchemy import Connection

from logger import __version__
from logger.config import Config
from logger.config.times import Period
from logger.errors import UsageError
from logger.files.archives import EPW_FIELDS
from logger.pipeline.calendar import local_days
from logger.pipeline.intervals import Intervals
from logger.solar import solar_position
from logger.store.intervals import interval_range, read_intervals


def write_epw(connection: Connection, config: Config, period: Period, file: IO[str]) -> int:
    """The days of `period`, and where that is open, up to the ends of the data's year."""
    first, last = _days(connection, config, period)
    station = config.station
    # Standard time is the earlier of the two seasons' clocks.
    seasons = (datetime(first.year, month, 1, tzinfo=station.zone) for month in (1, 7))
    offset = int(min(moment.utcoffset() or timedelta() for moment in seasons).total_seconds())
    writer = csv.writer(file, lineterminator="\n")
    name = "".join(character if character.isalnum() else "_" for character in station.id)
    writer.writerows(
        [
            [
                "LOCATION",
                name,
                "-",
                "-",
                "gvilog",
                "999999",
                station.latitude,
                station.longitude,
                offset / 3600,
                station.elevation,
            ],
            ["DESIGN CONDITIONS", 0],
            ["TYPICAL/EXTREME PERIODS", 0],
            ["GROUND TEMPERATURES", 0],
            ["HOLIDAYS/DAYLIGHT SAVINGS", "Yes" if calendar.isleap(first.year) else "No", 0, 0, 0],
            ["COMMENTS 1", f"Irradiance and air temperature from gvilog {__version__}"],
            ["COMMENTS 2", "Gaps and all other fields hold the missing values of the format"],
            [
                "DATA PERIODS",
                1,
                1,
                "Data",
                _WEEKDAYS[first.weekday()],
                f"{first.month}/{first.day}",
                f"{last.month}/{last.day}",
            ],
        ]
    )
    for ordinal in range(first.toordinal(), last.toordinal() + 1):
        day = date.fromordinal(ordinal)
        start = int(datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()) - offset
        intervals = read_intervals(connection, config, start, start + 86400)
        sun = solar_position(start + np.arange(30, 86400, 60), station.latitude, station.longitude)
        etr, etrn = (
            (sun.dni_extra * part).reshape(24, 60).mean(axis=1) for part in (sun.cos_zenith, sun.up)
        )
        for hour in range(24):
            own = intervals.rows((intervals.end - start - 1) // 3600 == hour)
            if own and own.start[0] < start + 3600 * hour:
                raise UsageError(f"The hours of {station.timezone} need a shorter timing.interval.")
            when = {
                "year": day.year,
                "month": day.month,
                "day": day.day,
                "hour": hour + 1,
                "minute": 60,
            }
            known = {
                "data_source_unct": "?9" * 25,
                "etr": round(etr[hour]),
                "etrn": round(etrn[hour]),
            }
            writer.writerow(
                (EPW_FIELDS | when | known | _means(own, config.qc.usable_fraction)).values()
            )
    return 24 * (last.toordinal() - first.toordinal() + 1)


_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def _days(connection: Connection, config: Config, period: Period) -> tuple[date, date]:
    def day_of(ts: int) -> date:
        return local_days(ts, ts, config.station.zone)[0][0]

    stored = interval_range(connection)
    first = day_of(period.after) if period.has_start else None
    last = day_of(period.until - 1) if period.has_end else None
    # A few hours over New Year, as in a year of UTC, do not make a second year.
    inner = min(86400, (stored[1] - stored[0]) // 2)
    years = [day.year for day in (first, last) if day] or [
        day_of(stored[0] + inner).year,
        day_of(stored[1] - inner).year,
    ]
    if len(set(years)) > 1:
        raise UsageError(
            "An EPW file holds one calendar year at most. Choose it with --from and --to."
        )
    return first or date(years[0], 1, 1), last or date(years[0], 12, 31)


def _means(intervals: Intervals, least: float) -> dict[str, float]:
    """Of the fields whose usable intervals cover enough of the hour."""
    means = {}
    for name in ("ghi", "dni", "dhi", "temp_air"):
        values = intervals.temp_air if name == "temp_air" else getattr(intervals, f"{name}_used")
        known = ~np.isnan(values) & (intervals.usable | (name == "temp_air"))
        seconds = (intervals.end - intervals.start)[known]
        if seconds.sum() >= least * 3600:
            mean = sum((values[known] * seconds).tolist()) / int(seconds.sum())
            means[name] = round(mean, 1) if name == "temp_air" else round(mean)
    return means
