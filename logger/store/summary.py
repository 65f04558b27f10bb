"""How the station is doing, as far as the database and its disk can tell."""

import shutil
from collections import Counter
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import utc
from logger.pipeline.calendar import local_days
from logger.pipeline.records import Event
from logger.store.intervals import read_intervals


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
