"""`gvilog reprocess` and `gvilog mark`: work out flags and intervals again from the readings."""

import time
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from logger.config import Config
from logger.config.problems import show, suggest
from logger.config.schema import SITE
from logger.config.times import Period, utc
from logger.errors import UsageError
from logger.events import Event
from logger.ingest.intervals import Updated, update_intervals
from logger.ingest.publish import check_publish, publish_intervals, record_event
from logger.ingest.samples import flag_stored
from logger.ingest.site_state import site_states_for
from logger.pipeline.qc import Mark
from logger.pipeline.samples import LONGEST_SPAN
from logger.pipeline.site_model import day_of
from logger.pipeline.time_weights import interval_ends
from logger.store import marks, pending, retention
from logger.store.database import Database, existing
from logger.store.intervals import interval_range
from logger.store.lock import ShortTransactions
from logger.store.samples import next_sample, sample_range, write_samples
from logger.store.setups import check_conversions, register_setup
from logger.store.site_states import delete_site_states

_RELEARN_AT_ONCE = 10 * 86400  # seconds


class Reprocessed(NamedTuple):
    intervals: int  # how many were worked out again
    changed: int
    final: int  # how many stay as they are, because their raw readings have been deleted
    site_outdated_from: date | None  # later `site` values rest on intervals that have changed


def reprocess(
    config: Config, period: Period, publish: bool, on_progress: Callable[[float], None]
) -> Reprocessed:
    """`on_progress` gets the share of the work that is done."""
    with existing(config.storage.path) as database:
        check_publish(config, publish)
        return _reprocess(database, config, period, publish, "reprocessed", on_progress)


def mark_bad(
    config: Config, channels: Sequence[str], period: Period, reason: str, publish: bool
) -> tuple[list[int], Reprocessed]:
    """Mark each channel, and return the numbers of the marks.

    The period may be in the future. Its readings are then marked as they come.
    """
    for channel in channels:
        if channel not in config.channels:
            advice = suggest(channel, config.channels)
            raise UsageError(f"There is no channel {show(channel)}. {advice}")
    check_publish(config, publish)
    with existing(config.storage.path) as database:
        with database.writing() as connection:
            numbers = [
                marks.add(connection, Mark(channel, *period, reason), int(time.time()))
                for channel in dict.fromkeys(channels)
            ]
        action = f"marked {', '.join(channels)} as bad ({reason})"
        return numbers, _reprocess(database, config, _reach_of(period), publish, action)


def undo_mark(config: Config, number: int, publish: bool) -> Reprocessed:
    check_publish(config, publish)
    with existing(config.storage.path) as database:
        with database.writing() as connection:
            mark = marks.undo(connection, number, int(time.time()))
        if mark is None:
            raise UsageError(f"There is no mark {number}. Run gvilog mark --list to see them.")
        period = _reach_of(Period(mark.after, mark.until))
        return _reprocess(database, config, period, publish, f"undid mark {number}")


def list_marks(config: Config) -> dict[int, Mark]:
    path = config.storage.path
    with Database(path, read_only=True) as database, database.reading() as connection:
        return marks.in_force(connection)


def _reach_of(period: Period) -> Period:
    """A mean that ends after a marked period can still reach into it."""
    return Period(period.after, period.until + LONGEST_SPAN)


def _reprocess(
    database: Database,
    config: Config,
    period: Period,
    publish: bool,
    action: str,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Reprocessed:
    """Go through the whole intervals that touch the period, one batch in each transaction."""
    with database.reading() as connection:
        check_conversions(connection, config)
        first_sample, last_sample = sample_range(connection)
        newest = interval_range(connection)[1]
        final = retention.count_final(connection, *period)
    after, until = max(period.after, first_sample - LONGEST_SPAN), min(period.until, last_sample)
    transactions, interval = ShortTransactions(database), config.timing.interval
    batch_seconds = -(-transactions.rows * config.timing.sample // 3600) * 3600
    reached, last_end = after // interval * interval, -(-until // interval) * interval

    count = changed = 0
    changed_from, changed_to = until, after
    while reached < last_end:
        with transactions.writing() as connection:
            if (first := next_sample(connection, reached)) is None:
                break
            start = max(reached, (first - LONGEST_SPAN) // interval * interval)  # skips a gap
            stop = min(start + batch_seconds, last_end)
            delete_site_states(connection, reached, stop)
            updated = _reprocess_batch(connection, config, start, stop, publish)
        if updated:
            count += len(updated.intervals)
            changed += len(updated.revised)
            changed_from = int(updated.revised.start.min(initial=changed_from))
            changed_to = int(updated.revised.end.max(initial=changed_to))
        reached = stop
        on_progress(min((reached - after) / max(until - after, 1), 1))

    site_outdated_from = None
    if changed and SITE in config.models.compute:
        _relearn_site_model(transactions, config, until)
        if until < newest and day_of(after + 1, config) < day_of(newest, config):
            site_outdated_from = day_of(until, config)
    if changed:
        times = f"from {utc(changed_from)} to {utc(changed_to)}"
        message = f"{action}: {changed} intervals changed {times}"
        event = Event(int(time.time()), "info", "reprocessed", "operator", message)
        with transactions.writing() as connection:
            record_event(connection, config, event, publish)
    return Reprocessed(count, changed, final, site_outdated_from)


def _reprocess_batch(
    connection: Connection, config: Config, after: int, until: int, publish: bool
) -> Updated | None:
    """Run QC and store the flags. Then transpose, average, store the intervals, and publish."""
    now = int(time.time())
    flagged = flag_stored(connection, config, after, until)
    samples = flagged.samples
    in_batch = samples.rows((samples.ts > after) & (samples.ts <= until))
    write_samples(connection, in_batch, register_setup(connection, config, now))

    left_to_daemon = pending.all_ends(connection)  # it closes these when they are whole
    ends = interval_ends(samples, config.timing.interval)
    ends = [end for end in ends if after < end <= until and end not in left_to_daemon]
    # All the energy is summed again, since the time zone may have changed.
    updated = update_intervals(connection, config, flagged, ends, now, sum_all_energy=True)
    if updated and publish:
        publish_intervals(connection, config, updated.revised)
    return updated


def _relearn_site_model(transactions: ShortTransactions, config: Config, after: int) -> None:
    """Have the `site` model learn again from all the intervals after this time."""
    while True:
        with transactions.writing() as connection:
            last = interval_range(connection)[1]
            if after >= last:
                return
            until = min(after + _RELEARN_AT_ONCE, last)
            delete_site_states(connection, after, until)
            site_states_for(connection, config, day_of(until, config))
        after = until
