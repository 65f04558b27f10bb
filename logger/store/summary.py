"""How the station is doing, as far as the database and its disk can tell."""

import itertools
import json
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Select, Table, bindparam, func, select

from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.config.times import local_date, utc
from logger.pipeline.calendar import daylight_until, local_days, midnight
from logger.pipeline.records import Energy, Event
from logger.store.bulk import fetch
from logger.store.intervals import read_days
from logger.store.tables import facade_rows, interval_rows


def _of_intervals(table: Table, *columns: ColumnElement[Any]) -> Select[Any]:
    end = table.c.end_ts
    return select(*columns).where(end > bindparam("after"), end <= bindparam("until"))


_COUNTS = _of_intervals(interval_rows, func.count(), func.sum(interval_rows.c.usable))
_ROWS, _WALLS = interval_rows.c, facade_rows.c
_HORIZONTAL_FAILURES = _of_intervals(
    interval_rows, _ROWS.failed, _ROWS.zenith, *(_ROWS[name] for name in COMPONENTS)
).where(_ROWS.failed != "{}")
_FACADE_FAILURES = _of_intervals(facade_rows, _WALLS.failed, _ROWS.zenith, _WALLS.measured).where(
    _WALLS.failed != "{}", _WALLS.end_ts == _ROWS.end_ts
)


def quality_today(connection: Connection, config: Config, now: int) -> dict[str, Any]:
    """`failed` counts samples of the horizontals and readings of the façades.

    A thermal offset fails the limits in the dark, and is not counted. It is known by staying in
    the mean, where an impossible reading does not.
    """
    (day,), midnights = local_days(now - 1, now - 1, config.station.zone)
    day_so_far = {"after": int(midnights[0]), "until": now}
    ((intervals, usable),) = fetch(connection, _COUNTS, **day_so_far)
    failed: Counter[str] = Counter()
    measured = [name in config.channels for name in COMPONENTS]
    dusk = 90 - config.timing.interval / 480  # the sun may be down for a part of such an interval
    for query, expected in ((_HORIZONTAL_FAILURES, measured), (_FACADE_FAILURES, [True])):
        for text, zenith, *means in fetch(connection, query, **day_so_far):
            offsets = zenith > dusk and None not in itertools.compress(means, expected)
            ignored = ("physical", "rare") * offsets
            failed.update({test: n for test, n in json.loads(text).items() if test not in ignored})
    return {
        "date": day.isoformat(),
        "expected": (now - int(midnights[0])) // config.timing.interval,
        "intervals": intervals,
        "usable": usable or 0,
        "failed": dict(failed.most_common()),
    }


def energy_today(connection: Connection, config: Config, now: int) -> dict[str, Energy]:
    """So far, by façade. It is zero until an interval with some daylight has ended."""
    day, station, length = (
        local_date(now, config.station.zone),
        config.station,
        config.timing.interval,
    )
    began = midnight(day, station.zone)
    closed = max(now // length * length, began)
    if np.ptp(daylight_until(np.array([began, closed]), station)):
        return {item.facade: item for item in read_days(connection, day, day)}
    zeros: dict[str, float | None] = dict.fromkeys(config.models.compute, 0.0)
    return {
        name: Energy(day.isoformat(), name, 0.0 if facade.channel else None, 0.0, 0.0, zeros)
        for name, facade in config.facades.items()
    }


def free_bytes(database: Path) -> int | None:
    try:
        return shutil.disk_usage(database.parent).free
    except OSError:
        return None


def alert_summary(alert: Event) -> dict[str, str]:
    return {
        "since": utc(alert.ts),
        "level": alert.level,
        "kind": alert.kind,
        "source": alert.source,
        "message": alert.message,
    }
