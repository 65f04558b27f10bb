"""Read a period's intervals a few days at a time, so that short intervals cost little memory."""

import time

from logger.config import Config
from logger.config.times import Period
from logger.diagnose.readings import Readings, joined, readings_of
from logger.store.database import Database
from logger.store.intervals import interval_range, load_intervals, read_intervals

DEFAULT_DAYS = 90
_ROWS_AT_A_TIME = 5000


def load_readings(config: Config, period: Period) -> Readings:
    """With no start, the `DEFAULT_DAYS` up to the period's newest interval that is past."""
    piece = _ROWS_AT_A_TIME * config.timing.interval // 3600 * 3600 + 3600
    parts: list[Readings] = []
    with (
        Database(config.storage.path, read_only=True) as database,
        database.reading() as connection,
    ):
        first, last = interval_range(connection)
        last = min(last, period.until if period.has_end else int(time.time()))
        after, until = max(period.after, first), last
        while until > after:
            start = max((until - piece) // 3600 * 3600, after)
            if history := read_intervals(connection, config, start, until):
                if not parts and not period.has_start:
                    after = max(after, int(history.end[-1]) - DEFAULT_DAYS * 86400)
                    history = history.rows(history.end > after)
                parts.append(readings_of(history, config))
            until = start
    # With nothing there, load_intervals says what there is instead.
    return joined(parts[::-1]) if parts else readings_of(load_intervals(config, period), config)
