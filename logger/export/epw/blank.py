"""The file that an export without a base starts from. It knows only the place and the sun."""

import calendar
from datetime import date, datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from logger import __version__
from logger.config.schema import Station
from logger.config.times import Period, local_date
from logger.errors import UsageError
from logger.export.epw.file import ENCODING, EpwFile
from logger.export.epw.years import hours_with_data, typical_year
from logger.solar import solar_position
from logger.solar.arrays import Ints
from logger.store.intervals import interval_range

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 - the file's clock has its own offset
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_UNKNOWN_SOURCES = "?9" * 25  # the format's flags for an unknown source and uncertainty
_MISSING_WEATHER = (
    "99.9,99.9,999,999999,9999,9999,9999,9999,9999,9999,999999,999999,999999,9999,999,999,"
    "99,99,9999,99999,9,999999999,999,0.999,999,99,999,999,99"
)


def blank_file(connection: Connection, station: Station, period: Period) -> EpwFile:
    """It has the whole days of `period`. An open end of that becomes that end of the year."""
    first = local_date(period.after, station.zone) if period.has_start else None
    last = local_date(period.until - 1, station.zone) if period.has_end else None
    years = [day.year for day in (first, last) if day] or _stored_years(connection, station)
    offset = standard_offset(station, years[0])
    hours = None
    if len(set(years)) == 1:
        hours = _hours_of(first or date(years[0], 1, 1), last or date(years[0], 12, 31))
    elif not (first or last):
        hours = typical_year(hours_with_data(connection, period, offset))
    if hours is None:
        raise UsageError(
            "An EPW file holds one calendar year at most. Choose it with --from and --to."
        )

    starts = [_EPOCH + timedelta(hours=hour) for hour in hours.tolist()]
    rest = ["60", _UNKNOWN_SOURCES, *_MISSING_WEATHER.split(",")]
    rows = [[*map(str, (at.year, at.month, at.day, at.hour + 1)), *rest] for at in starts]
    is_leap = len(set(years)) == 1 and calendar.isleap(years[0])
    header = _header(station, offset, starts[0], starts[-1], is_leap)
    file = EpwFile(header, rows, ["\n"] * len(rows), hours, offset)
    _put_extraterrestrial(file, station)
    return file


def standard_offset(station: Station, year: int) -> int:
    """Standard time has the smaller of the UTC offsets in January and July."""
    seasons = (datetime(year, month, 1, tzinfo=station.zone) for month in (1, 7))
    return int(min(moment.utcoffset() or timedelta() for moment in seasons).total_seconds())


def _stored_years(connection: Connection, station: Station) -> list[int]:
    """The last and the first."""
    # A year of UTC has a few hours in another local year. The margin leaves them out.
    earliest, latest = interval_range(connection)
    margin = min(86400, (latest - earliest) // 2)
    return [local_date(ts, station.zone).year for ts in (latest - margin, earliest + margin)]


def _hours_of(first: date, last: date) -> Ints:
    return np.arange(24 * (first - _EPOCH.date()).days, 24 * (last - _EPOCH.date()).days + 24)


def _header(station: Station, offset: int, first: date, last: date, is_leap: bool) -> list[str]:
    name = "".join(character if character.isalnum() else "_" for character in station.id)
    name = name.encode().decode(ENCODING)  # so that it is written as UTF-8
    place = [station.latitude, station.longitude, offset / 3600, station.elevation]
    dates = [f"{day.month}/{day.day}" for day in (first, last)]
    lines: list[list[object]] = [
        ["LOCATION", name, "-", "-", "gvilog", "999999", *place],
        ["DESIGN CONDITIONS", 0],
        ["TYPICAL/EXTREME PERIODS", 0],
        ["GROUND TEMPERATURES", 0],
        ["HOLIDAYS/DAYLIGHT SAVINGS", "Yes" if is_leap else "No", 0, 0, 0],
        ["COMMENTS 1", f"Measurements from gvilog {__version__}"],
        ["COMMENTS 2", "Gaps and all other fields hold the missing values of the format"],
        ["DATA PERIODS", 1, 1, "Data", _WEEKDAYS[first.weekday()], *dates],
    ]
    return [",".join(map(str, line)) + "\n" for line in lines]


def _put_extraterrestrial(file: EpwFile, station: Station) -> None:
    """Horizontal and normal, as the means of each hour's minutes."""
    horizontal, normal = [], []
    for starts in file.starts.reshape(-1, 24, 1):
        sun = solar_position(starts + np.arange(30, 3600, 60), station.latitude, station.longitude)
        horizontal.append((sun.dni_extra * sun.cos_zenith).mean(axis=1))
        normal.append((sun.dni_extra * sun.up).mean(axis=1))
    file.put("etr", np.concatenate(horizontal))
    file.put("etrn", np.concatenate(normal))
