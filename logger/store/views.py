"""Questions about what is stored, for those that only read."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, func, select

from logger.store.bulk import fetch
from logger.store.tables import calibrations, facades, interval_rows, sample_rows, slots

_INTERVAL_RANGE = select(
    select(interval_rows.c.start_ts).order_by(interval_rows.c.end_ts).limit(1).scalar_subquery(),
    select(func.max(interval_rows.c.end_ts)).scalar_subquery(),
)


def stored_channels(connection: Connection) -> dict[str, bool]:
    """Each channel that has readings, and whether it has ever had a calibration."""
    changes = calibrations.c.gain.is_distinct_from(1) | (calibrations.c.shift != 0)
    calibrated = set(connection.scalars(select(calibrations.c.channel).where(changes)))
    names = connection.scalars(select(slots.c.channel).order_by(slots.c.bank, slots.c.slot))
    return {name: name in calibrated for name in names}


def stored_names(connection: Connection) -> list[str]:
    return [*stored_channels(connection), *connection.scalars(select(facades.c.name))]


def readings_by_sample(connection: Connection, after: int, until: int) -> Iterator[tuple[Any, ...]]:
    """Time, span, whether averaged, channel, raw, value and failed tests."""
    query = """
        SELECT ts, span, averaged_over > 0, channel, raw, value, failed FROM readings
        WHERE ts > ? AND ts <= ? ORDER BY ts, span, averaged_over"""
    return map(tuple, connection.exec_driver_sql(query, (after, until)))


def interval_range(connection: Connection) -> tuple[int, int]:
    """The start of the first interval and the end of the last; zeros if there is none."""
    ((first, last),) = fetch(connection, _INTERVAL_RANGE)
    return first or 0, last or 0


def end_before(connection: Connection, after: int, until: int, most: int) -> int | None:
    """The end of the oldest of the last `most` intervals in (after, until]."""
    end = interval_rows.c.end_ts
    last = select(end).where(end > after, end <= until).order_by(end.desc()).limit(most).subquery()
    oldest: int | None = connection.scalar(select(func.min(last.c.end_ts)))
    return oldest


def has_data(connection: Connection, after: int, until: int) -> bool:
    return any(
        connection.execute(select(time).where(time > after, time <= until).limit(1)).first()
        for time in (interval_rows.c.end_ts, sample_rows.c.ts)
    )
