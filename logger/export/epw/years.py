"""Match measured hours to the rows of an EPW file by month, day and hour, whatever their years.

Times here are whole hours from 1970 by the file's clock, and name the start of an hour.
"""

import numpy as np
from sqlalchemy import Connection

from logger.config.times import Period
from logger.solar.arrays import Ints, distinct
from logger.store.intervals import read_interval_ends

HOURS_IN_LEAP_YEAR = 366 * 24
LEAP_DAY = 59  # the days of a year that come before 29 February
# A year's data often runs a few hours into the next year. This share of it may do so.
_OVERLAP = 0.01


def hours_with_data(connection: Connection, period: Period, utc_offset: int) -> Ints:
    """The hours that hold an interval and lie wholly within the period, in order."""
    hours = distinct((read_interval_ends(connection, *period) - 1 + utc_offset) // 3600)
    starts = 3600 * hours - utc_offset
    return hours[(starts >= period.after) & (starts + 3600 <= period.until)]


def year_of(hours: Ints) -> Ints:
    return hours.astype("datetime64[h]").astype("datetime64[Y]").astype(np.int64) + 1970


def hour_of_year(hours: Ints) -> Ints:
    """From 0, counted as in a leap year, so that a date has the same number in every year."""
    times = hours.astype("datetime64[h]")
    months = times.astype("datetime64[M]")
    in_leap_year = np.datetime64("2000-01") + months.astype(np.int64) % 12
    return np.asarray(in_leap_year + (times - months) - np.datetime64("2000-01-01T00"), np.int64)


def one_year_of(hours: Ints) -> Ints | None:
    """The hours in the order of the calendar, or None if they hold the same dates twice.

    Of the few hours that may overlap, those of the year with the most data are kept.
    """
    _, year, counts = np.unique(year_of(hours), return_inverse=True, return_counts=True)
    preferred = hours[np.argsort(-counts[year], kind="stable")]
    _, first = np.unique(hour_of_year(preferred), return_index=True)
    return preferred[first] if len(first) >= (1 - _OVERLAP) * len(hours) else None


def rows_for(hours: Ints, rows: Ints) -> Ints:
    """For each hour, the position in `rows` that has its date and time of day, or else -1."""
    positions = np.full(HOURS_IN_LEAP_YEAR, -1)
    positions[hour_of_year(rows)] = np.arange(len(rows))
    return positions[hour_of_year(hours)]


def typical_year(hours: Ints) -> Ints | None:
    """The 8760 hours of a year whose months come from different years, if `hours` are of one.

    An hour without data takes its year from the last hour with data.
    """
    measured = one_year_of(hours)
    if measured is None:
        return None
    common = np.arange(365 * 24)  # 1970 was no leap year
    times = common.astype("datetime64[h]")
    months = times.astype("datetime64[M]")
    rows = rows_for(measured, common)
    measured, rows = measured[rows >= 0], rows[rows >= 0]
    if len(np.unique(months[rows])) < 12:
        return None
    years = year_of(measured)[np.maximum(np.searchsorted(rows, common, side="right") - 1, 0)]
    return np.asarray(months + 12 * (years - 1970) + (times - months)).astype(np.int64)
