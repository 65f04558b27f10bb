"""Days and months in the station's time zone, and the daylight in a stretch of time."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from logger.config.schema import Station
from logger.config.times import local_date
from logger.solar.arrays import Floats, Ints, floats

_MINUTE = 60
# The sun is first found every 20 minutes. It moves 2.5° at most in half of that time, so only
# within 4° of the horizon must it be found for every minute.
_COARSE, _NEAR_HORIZON = 20, 4.0


def midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def local_days(first_ts: int, last_ts: int, zone: ZoneInfo) -> tuple[list[date], Ints]:
    """The dates that hold these times, and the midnights before, between and after them."""
    first, last = local_date(first_ts, zone), local_date(last_ts, zone)
    dates = [first + timedelta(days) for days in range((last - first).days + 2)]
    midnights = [midnight(day, zone) for day in dates]
    return dates[:-1], np.array(midnights)


def local_months(ts: Ints, zone: ZoneInfo) -> Ints:
    """The month (0 is January) of the second before each time. The times are in order."""
    if not len(ts):
        return ts
    dates, midnights = local_days(int(ts[0]) - 1, int(ts[-1]), zone)
    months = np.array([day.month - 1 for day in dates])
    return months[np.searchsorted(midnights, ts) - 1]


def daylight_until(ts: Ints, station: Station) -> Floats:
    """The seconds of daylight up to each time, to the minute. Only their differences matter."""
    origin = ts.min() // _MINUTE * _MINUTE
    starts = np.arange(origin, ts.max() + 1, _COARSE * _MINUTE)
    zenith = station.sun(starts + _COARSE * _MINUTE / 2).zenith
    up, near = np.repeat(zenith[:, None] < 90, _COARSE, axis=1), np.abs(zenith - 90) < _NEAR_HORIZON
    up[near] = station.sun(starts[near, None] + _MINUTE * (np.arange(_COARSE) + 0.5)).up
    minute, seconds = np.divmod(ts - origin, _MINUTE)
    up = up.ravel()
    return floats(up.cumsum()[minute] * _MINUTE - up[minute] * (_MINUTE - seconds))
