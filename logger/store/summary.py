"""How the station is doing, as far as the database and its disk can tell."""

import shutil
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import local_date, utc
from logger.pipeline.calendar import daylight_until, local_days, midnight
from logger.pipeline.records import Energy, Event
from logger.store.intervals import read_days, read_intervals


def quality_today(connection: Connection, config: Config, now: int) -> dict[str, Any]:
    """`failed` counts samples of the horizontals and readings of the façades."""
    (day,), midnights = local_days(now - 1, now - 1, config.station.zone)
    intervals = read_intervals(connection, int(midnights[0]), now)
    failed: Counter[str] = Counter()
    for item in intervals:
        for counts in (item.failed, *(facade.failed for facade in item.facades.values())):
            failed.update(counts)
    return {
        "date": day.isoformat(),
        "expected": (now - int(midnights[0])) // config.timing.interval,
        "intervals": len(intervals),
        "usable": sum(item.usable for item in intervals),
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
