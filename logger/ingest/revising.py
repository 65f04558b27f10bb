"""`gvilog reprocess` and `gvilog mark`."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

from logger.clock import Clock
from logger.config import Config
from logger.config.problems import show, suggest
from logger.config.schema import SITE
from logger.config.times import Period, utc
from logger.errors import UsageError
from logger.ingest.archiving import Archivist, check_publish
from logger.pipeline.learning import day_of
from logger.pipeline.records import Event, Mark
from logger.pipeline.samples import LONGEST_SPAN
from logger.store import marks, retention
from logger.store.database import Database, existing
from logger.store.samples import sample_range
from logger.store.views import interval_range


class Revised(NamedTuple):
    intervals: int
    changed: int
    final: int  # whose raw readings have been deleted, and which stay as they are
    site_behind: date | None  # from when the stored `site` values rest on what has now changed


def reprocess(
    config: Config, period: Period, publish: bool, on_progress: Callable[[float], None]
) -> Revised:
    with existing(config.storage.path) as database:
        return _rebuild(database, config, period, publish, on_progress, "reprocessed")


def mark_bad(
    config: Config, channels: Sequence[str], period: Period, reason: str, publish: bool
) -> tuple[list[int], Revised]:
    """The period may lie ahead: readings are marked as they come. Returns the marks' numbers."""
    for channel in channels:
        if channel not in config.channels:
            raise UsageError(
                f"There is no channel {show(channel)}. {suggest(channel, config.channels)}"
            )
    check_publish(config, publish)
    with existing(config.storage.path) as database:
        with database.writing() as connection:
            now = int(Clock().now())
            numbers = [
                marks.add(connection, Mark(c, *period, reason), now)
                for c in dict.fromkeys(channels)
            ]
        what = f"marked {', '.join(channels)} as bad ({reason})"
        return numbers, _rebuild(database, config, _around(period), publish, lambda _: None, what)


def undo_mark(config: Config, number: int, publish: bool) -> Revised:
    check_publish(config, publish)
    with existing(config.storage.path) as database:
        with database.writing() as connection:
            mark = marks.undo(connection, number, int(Clock().now()))
        if mark is None:
            raise UsageError(f"There is no mark {number}. gvilog mark --list shows them.")
        period = _around(Period(mark.after, mark.until))
        return _rebuild(database, config, period, publish, lambda _: None, f"undid mark {number}")


def list_marks(config: Config) -> dict[int, Mark]:
    with (
        Database(config.storage.path, read_only=True) as database,
        database.reading() as connection,
    ):
        return marks.in_force(connection)


def _around(period: Period) -> Period:
    """A mean that ends after the period can still reach into it."""
    return Period(period.after, period.until + LONGEST_SPAN)


def _rebuild(
    database: Database,
    config: Config,
    period: Period,
    publish: bool,
    on_progress: Callable[[float], None],
    what: str,
) -> Revised:
    clock = Clock()
    archivist = Archivist(database, config, clock, publish)
    with database.reading() as connection:
        first, last = sample_range(connection)
        newest = interval_range(connection)[1]
        final = retention.count_final(connection, *period)
    after, until = max(period.after, first - LONGEST_SPAN), min(period.until, last)
    seen, changed = archivist.reprocess(
        after, until, lambda at: on_progress(min((at - after) / max(until - after, 1), 1))
    )
    behind = None
    if changed and SITE in config.models.compute:
        archivist.relearn(until)
        if until < newest and day_of(after + 1, config) < day_of(newest, config):
            behind = day_of(until, config)
    if changed:
        message = f"{what}: {changed} intervals changed from {utc(after)} to {utc(until)}"
        archivist.record(Event(int(clock.now()), "info", "reprocessed", "operator", message))
    return Revised(seen, changed, final, behind)
