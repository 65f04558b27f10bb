"""`gvilog reprocess` and `gvilog mark`: work out flags and intervals again from the readings."""

from collections.abc import Sequence

from sqlalchemy import Connection

from logger.config import Config
from logger.config.problems import show, suggest
from logger.config.schema import SITE
from logger.config.times import Period, period_arguments, utc
from logger.errors import UsageError
from logger.ingest.correction import Correction
from logger.ingest.intervals import Updated, update_intervals
from logger.ingest.publish import publish_intervals
from logger.ingest.samples import flag_stored
from logger.ingest.site_state import site_states_for
from logger.pipeline.qc import Mark
from logger.pipeline.samples import LONGEST_SPAN
from logger.pipeline.site_model import day_of
from logger.pipeline.time_weights import interval_ends
from logger.solar.decomposition import REACH
from logger.store import marks, pending, retention
from logger.store.database import Database
from logger.store.intervals import interval_range, write_intervals
from logger.store.lock import ShortTransactions
from logger.store.samples import next_sample, sample_range, write_samples
from logger.store.setups import check_conversions, register_setup
from logger.store.site_states import delete_site_states

_RELEARN_AT_ONCE = 10 * 86400  # seconds


def reprocess(correction: Correction, period: Period, as_configured: bool = False) -> None:
    """With `as_configured`, the configuration holds even where the stored history denies it."""
    with correction.database.reading() as connection:
        if as_configured:
            check_conversions(connection, correction.config)
            correction.tally.final = retention.count_final(connection, *period)
        else:
            correction.check(connection, _whole_intervals(period))
    _record(correction, "reprocessed", _reprocess(correction, period, as_configured))


def mark_bad(
    correction: Correction, channels: Sequence[str], period: Period, reason: str
) -> list[int]:
    """Mark each channel, and return the numbers of the marks.

    The period may be in the future. Its readings are then marked as they come.
    """
    require_channels(correction.config, channels)
    command = ("mark", *channels, *period_arguments(period), "--reason", reason)
    with correction.transactions.writing() as connection:
        correction.check(connection, _reach_of(period, correction.config))
        # A mark that is made again keeps its number, so one undo is enough.
        existing = {mark: number for number, mark in marks.in_force(connection).items()}
        new = [Mark(channel, *period, reason) for channel in dict.fromkeys(channels)]
        numbers = [
            existing.get(mark) or marks.add(connection, mark, correction.now) for mark in new
        ]
        correction.begin(connection, *command, subject=f"mark {numbers[-1]}")
    times = _reprocess(correction, _reach_of(period, correction.config))
    _record(correction, f"marked {', '.join(channels)} as bad ({reason})", times)
    correction.end(*command)
    return numbers


def undo_mark(correction: Correction, number: int) -> None:
    command = ("mark", "--undo", str(number))
    with correction.transactions.writing() as connection:
        mark = marks.undo(connection, number, correction.now)
        if mark is None:
            raise UsageError(f"There is no mark {number}. Run gvilog mark --list to see them.")
        period = _reach_of(Period(mark.after, mark.until), correction.config)
        correction.check(connection, period)
        correction.begin(connection, *command, subject=f"mark {number}")
    times = _reprocess(correction, period)
    correction.tally.site_outdated_from = None
    correction.rebuild_later_site_values(period.after)
    _record(correction, f"undid mark {number}", times)
    correction.end(*command)


def require_channels(config: Config, channels: Sequence[str]) -> None:
    for channel in channels:
        if channel not in config.channels:
            advice = suggest(channel, config.channels)
            raise UsageError(f"There is no channel {show(channel)}. {advice}")


def list_marks(config: Config) -> dict[int, Mark]:
    path = config.storage.path
    with Database(path, read_only=True) as database, database.reading() as connection:
        return marks.in_force(connection)


def _reach_of(period: Period, config: Config) -> Period:
    """A later mean can reach into a marked period, and a decomposition can look into it."""
    before = REACH if config.models.decomposition == "dirint" else 0
    return Period(period.after - before, period.until + max(LONGEST_SPAN, REACH))


def _whole_intervals(period: Period) -> Period:
    return Period(period.after, -(-period.until // 3600) * 3600)


def _record(correction: Correction, action: str, times: Period | None) -> None:
    if times is None:
        return
    message = f"{action}: {correction.tally.changed} intervals changed"
    message += f" from {utc(times.after)} to {utc(times.until)}"
    with correction.transactions.writing() as connection:
        correction.record(connection, "reprocessed", message)


def _reprocess(
    correction: Correction, period: Period, as_configured: bool = False
) -> Period | None:
    """Go through the whole intervals that touch the period, one batch in each transaction.

    It returns the period from the first interval that has changed to the last, if any has.
    """
    config, transactions, tally = correction.config, correction.transactions, correction.tally
    with correction.database.reading() as connection:
        first_sample, last_sample = sample_range(connection)
        newest = interval_range(connection)[1]
    after, until = max(period.after, first_sample - LONGEST_SPAN), min(period.until, last_sample)
    interval = config.timing.interval
    batch_seconds = -(-transactions.rows * config.timing.sample // 3600) * 3600
    reached, last_end = after // interval * interval, -(-until // interval) * interval

    changed: Period | None = None
    while reached < last_end:
        with transactions.writing() as connection:
            if (first := next_sample(connection, reached)) is None:
                break
            start = max(reached, (first - LONGEST_SPAN) // interval * interval)  # skips a gap
            stop = min(start + batch_seconds, last_end)
            delete_site_states(connection, reached, stop)
            updated = _reprocess_batch(connection, correction, start, stop, as_configured)
        if updated:
            tally.rebuilt += len(updated.intervals)
            tally.changed += len(updated.revised)
            tally.blanked += updated.blanked
        if updated and (revised := updated.revised):
            changed = Period(
                changed.after if changed else int(revised.start[0]), int(revised.end[-1])
            )
        reached = stop
        correction.on_progress(min((reached - after) / max(until - after, 1), 1))

    if changed and SITE in config.models.compute:
        _relearn_site_model(transactions, config, until)
        if until < newest and day_of(after + 1, config) < day_of(newest, config):
            tally.site_outdated_from = day_of(until, config)
    return changed


def _reprocess_batch(
    connection: Connection, correction: Correction, after: int, until: int, as_configured: bool
) -> Updated | None:
    """Run QC and store the flags. Then transpose, average, store the intervals, and publish."""
    config, now = correction.config, correction.now
    flagged = flag_stored(connection, config, after, until)
    samples, setup = flagged.samples, register_setup(connection, config, now)
    write_samples(connection, samples.rows((samples.ts > after) & (samples.ts <= until)), setup)

    left_to_daemon = pending.all_ends(connection)  # it closes these when they are whole
    ends = interval_ends(samples, config.timing.interval)
    ends = [end for end in ends if after < end <= until and end not in left_to_daemon]
    # All the energy is summed again, since the time zone may have changed.
    updated = update_intervals(connection, config, flagged, ends, now, sum_all_energy=True)
    if updated and as_configured:  # Even unchanged intervals must no longer name the old setup.
        write_intervals(connection, updated.intervals, setup)
    if updated and correction.publish:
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
