"""How the station is doing, as far as the database and its disk can tell."""

import itertools
import json
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, bindparam, func, select

from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.pipeline.calendar import local_days
from logger.store.bulk import fetch
from logger.store.tables import facade_rows, interval_rows


def _of_intervals(table: Table, *columns: ColumnElement[Any]) -> Select[Any]:
    end = table.c.end_ts
    return select(*columns).where(end > bindparam("after"), end <= bindparam("until"))


_COUNTS = _of_intervals(interval_rows, func.count(), func.sum(interval_rows.c.usable))
_INTERVALS, _FACADES = interval_rows.c, facade_rows.c
_HORIZONTAL_FAILURES = _of_intervals(
    interval_rows, _INTERVALS.failed, _INTERVALS.zenith, *(_INTERVALS[name] for name in COMPONENTS)
).where(_INTERVALS.failed != "{}")
_FACADE_FAILURES = _of_intervals(
    facade_rows, _FACADES.failed, _INTERVALS.zenith, _FACADES.measured
).where(_FACADES.failed != "{}", _FACADES.end_ts == _INTERVALS.end_ts)


def quality_today(connection: Connection, config: Config, now: int) -> dict[str, Any]:
    """Today's counts of intervals and of failed tests, for `health` and `status`.

    `failed` counts samples of the components and readings of the façades. A thermal offset fails
    the limits in the dark, but is not counted. We know it because it stays in the mean, while an
    impossible reading is left out.
    """
    (day,), midnights = local_days(now - 1, now - 1, config.station.zone)
    day_so_far = {"after": int(midnights[0]), "until": now}
    ((intervals, usable),) = fetch(connection, _COUNTS, **day_so_far)
    failed: Counter[str] = Counter()
    measured = [name in config.channels for name in COMPONENTS]
    dusk = 90 - config.timing.interval / 480  # the sun may be down for a part of such an interval
    for query, expected in ((_HORIZONTAL_FAILURES, measured), (_FACADE_FAILURES, [True])):
        for text, zenith, *means in fetch(connection, query, **day_so_far):
            is_offset = zenith > dusk and None not in itertools.compress(means, expected)
            ignored = ("physical", "rare") if is_offset else ()
            failed.update({test: n for test, n in json.loads(text).items() if test not in ignored})
    return {
        "date": day.isoformat(),
        "expected": (now - int(midnights[0])) // config.timing.interval,
        "intervals": intervals,
        "usable": usable or 0,
        "failed": dict(failed.most_common()),
    }


def free_bytes(database: Path) -> int | None:
    try:
        return shutil.disk_usage(database.parent).free
    except OSError:
        return None
