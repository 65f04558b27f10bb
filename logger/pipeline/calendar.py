"""Days and months in the station's time zone, and the daylight in a stretch of time."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from logger.config.schema import Station
from logger.solar.arrays import Floats, Ints, floats

_DAYLIGHT_STEP = 60
_AT_ONCE = 16_384  # positions, so that years need little memory


def midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def local_days(first_ts: int, last_ts: int, zone: ZoneInfo) -> tuple[list[date], Ints]:
    """The dates that hold these times, and the midnights before, between and after them."""
    first, last = (datetime.fromtimestamp(ts, zone).date() for ts in (first_ts, last_ts))
    dates = [first + timedelta(days) for days in range((last - first).days + 2)]
    midnights = [midnight(day, zone) for day in dates]
    return dates[:-1], np.array(midnights)


def local_months(ts: Ints, zone: ZoneInfo) -> Ints:
    """The month, from 0, of the second before each of the ordered times."""
    if not len(ts):
        return ts
    dates, midnights = local_days(int(ts[0]) - 1, int(ts[-1]), zone)
    months = np.array([day.month - 1 for day in dates])
    return months[np.searchsorted(midnights, ts) - 1]


def daylight_until(ts: Ints, station: Station) -> Floats:
    """Seconds of sun above the horizon, to the minute, from a common origin to each time."""
    first, last = ts.min() // _DAYLIGHT_STEP, ts.max() // _DAYLIGHT_STEP + 1
    edges = np.arange(first, last + 1) * _DAYLIGHT_STEP
    blocks = np.array_split(edges[1:] - _DAYLIGHT_STEP / 2, len(edges) // _AT_ONCE + 1)
    minutes = np.cumsum(np.concatenate([[0], *(station.sun(block).up for block in blocks)]))
    return floats(np.interp(ts, edges, minutes * _DAYLIGHT_STEP))
