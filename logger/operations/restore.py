"""`gvilog restore`: add to the database all that a backup has and the database lacks.

The backup is only read, and its intervals come back as they were made. Only those where the two
meet are worked out again.
"""

import sqlite3
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.config.problems import show
from logger.config.times import Period, utc
from logger.errors import UsageError
from logger.ingest.correction import Correction
from logger.ingest.intervals import sum_energy, with_revisions
from logger.ingest.publish import publish_intervals
from logger.ingest.sources import MARGIN, all_channels, apply_replay, replayed
from logger.operations.rename import carry, has_history
from logger.pipeline.conflicts import compare
from logger.pipeline.qc import failed, look_back, under_marks
from logger.pipeline.replay import CONFLICT, REMOVAL, STORED, Delivery, Source, stored_of, without
from logger.pipeline.revisions import changed, stored_revisions
from logger.pipeline.samples import Samples
from logger.solar.arrays import Mask, distinct
from logger.store import changes, retention
from logger.store.backup import verify
from logger.store.database import Database
from logger.store.deliveries import add_deliveries, clear_deliveries, read_aside, read_deliveries
from logger.store.errors import DamagedError, explain
from logger.store.intervals import interval_range, read_intervals, write_revisions
from logger.store.lock import daemon_is_running
from logger.store.marks import read_marks
from logger.store.merging import Merger, copy_site_states
from logger.store.names import read_renames
from logger.store.revisions import raise_floor, read_floor
from logger.store.samples import channel_names, read_samples
from logger.store.setups import stations
from logger.store.state import read_origin

_SAME_PLACE = 0.05  # degrees


@dataclass
class Restored:
    readings: int = 0
    intervals: int = 0
    conflicts: int = 0  # the backup's readings for times that have another reading
    kept_out: int = 0  # those that were removed, undone or replaced after the backup was made
    until: int = 0  # the end of the backup's last interval
    dispute: tuple[int, str] | None = None  # from when intervals could not be rebuilt, and why


def require_backup(backup: Path, config: Config) -> None:
    """Refuse the database itself, and any file that is no database of ours."""
    if config.storage.path.exists() and backup.samefile(config.storage.path):
        raise UsageError(f"{backup}: that is the database itself. Name a backup.")
    with Database(backup, read_only=True):
        pass


def is_damaged(path: Path) -> bool:
    """While the daemon runs, a damaged database is its business."""
    if not path.exists() or daemon_is_running(path):
        return False
    try:
        verify(path, str(path))
    except sqlite3.Error as error:
        return isinstance(explain(path, error), DamagedError)
    except DamagedError:
        return True
    return False


def restore(correction: Correction, source: Path, copy: Path) -> Restored:
    """`copy` is a scratch copy of the backup `source`."""
    config, command = correction.config, ("restore", str(source.absolute()))
    with Database(copy) as backup:
        with backup.reading() as old, correction.database.reading() as connection:
            _require_same_station(old, connection, config, source)
        _follow_renames(correction, backup)
        with backup.reading() as old, correction.transactions.writing() as connection:
            first, last = interval_range(old)
            own_first, own_last = interval_range(connection)
            if is_new := correction.begin(connection, *command):
                correction.record(
                    connection,
                    "restored",
                    f"The backup {source.name} was restored. It has data up to {utc(last)}.",
                )
            raise_floor(connection, known=read_floor(old)[1])
            merger = Merger(old, connection)
        _spare_later_readings(correction, backup, merger)
        total = Restored(until=last)
        for window in correction.windows(Period(), of=backup):
            with backup.reading() as old, correction.transactions.writing() as connection:
                _restore_window(correction, merger, old, connection, window, total)
        if total.intervals or total.readings or not is_new:
            with backup.reading() as old, correction.transactions.writing() as connection:
                copy_site_states(old, connection)
            correction.rebuild_later_site_values(max(first, own_first) if own_last else last)
    correction.end(*command)
    return total


def _require_same_station(old: Connection, live: Connection, config: Config, source: Path) -> None:
    station = config.station
    ours = {(station.id, station.latitude, station.longitude), *stations(live)}
    theirs = stations(old)
    if theirs and not any(
        name == other and abs(latitude - north) + abs(longitude - east) < _SAME_PLACE
        for name, latitude, longitude in theirs
        for other, north, east in ours
    ):
        name, latitude, longitude = theirs[-1]
        raise UsageError(
            f"{source}: it is a backup of the station {show(name)} at {latitude}, {longitude}, "
            f"which is not this one, so nothing was restored. This is {show(station.id)} at "
            f"{station.latitude}, {station.longitude}."
        )
    origins = read_origin(old), read_origin(live)
    if set(origins) == {"real", "simulated"} and not config.storage.mix_simulated:
        raise UsageError(
            f"{source}: it holds {origins[0]} readings, and the database holds {origins[1]} ones. "
            "To mix them, set storage.mix_simulated."
        )


def _follow_renames(correction: Correction, backup: Database) -> None:
    """Repeat in the copy the renames that were made after the backup."""
    with backup.reading() as old, correction.database.reading() as connection:
        done, renames = Counter(read_renames(old)), read_renames(connection)
    for rename in renames:
        done[rename] -= 1
        with backup.reading() as old:
            is_due = done[rename] < 0 and has_history(
                old, rename.kind, rename.old, Period(rename.after, rename.until)
            )
        if is_due:
            carry(Correction(backup, correction.config, records_events=False), rename)


def _spare_later_readings(correction: Correction, backup: Database, merger: Merger) -> None:
    """A removal in the backup must not take other readings that have come for its times since."""
    with backup.reading() as old:
        removals = [c for c in changes.read_all(old) if c.kind == REMOVAL and not c.undone]
    with correction.database.reading() as connection:
        undone = {change.id for change in changes.read_all(connection) if change.undone}
    for removal in (c for c in removals if merger.changes[c.id] not in undone):
        later = Source(merger.changes[removal.id], polled=True)
        for window in correction.windows(Period(removal.after, removal.until)):
            with backup.reading() as old, correction.transactions.writing() as connection:
                channels = all_channels(connection, correction.config)
                taken = Samples.join(
                    channels, [part.samples for part in read_aside(old, channels, *window)]
                )
                named = np.isin(channels, removal.channels)[:, None]
                parts = []
                for part in read_deliveries(connection, channels, *window):
                    if part.outcome == STORED and part.source < later and part.samples:
                        is_other = ~compare(taken, part.samples).duplicates.present
                        cells = part.samples.present & named & is_other
                        parts.append(part.part(cells)._replace(source=later))
                        part = part.part(part.samples.present & ~cells)
                    parts.append(part)
                clear_deliveries(connection, *window)
                add_deliveries(connection, parts)


def _restore_window(
    correction: Correction,
    merger: Merger,
    old: Connection,
    connection: Connection,
    window: Period,
    total: Restored,
) -> None:
    config = correction.config
    channels = all_channels(connection, config, *channel_names(old))
    theirs = [
        part._replace(source=Source(merger.changes[part.source.change], part.source.polled))
        for part in read_deliveries(old, channels, window.after - MARGIN, window.until + MARGIN)
        if part.samples
    ]
    # A final interval has lost its readings on purpose, and is right without them.
    theirs = [
        part.part(part.samples.present & ~retention.in_final_intervals(connection, part.samples))
        for part in theirs
    ]
    own = read_samples(connection, channels, window.after, window.until + look_back(config))
    before, result = replayed(connection, channels, *window, partial(_with_missing, theirs))
    moved = apply_replay(connection, config, before, result, window, correction.now)
    stored, backed_up = (
        stored_of(channels, result),
        stored_of(channels, [part.between(*window) for part in theirs]),
    )
    lacking = compare(stored, backed_up)
    total.readings += int(moved.back.present.sum())
    total.conflicts += lacking.counts.conflicting
    total.kept_out += lacking.counts.stored

    _outrank_backup(correction, old, connection, window)
    ends = merger.copy_intervals(old, connection, window)
    total.intervals += len(ends)
    copied = read_intervals(connection, config, *window, whole=correction.publish)
    copied = copied.rows(np.isin(copied.end, ends))
    if ends:
        sum_energy(connection, config, int(copied.start[0]), ends[-1])
        if correction.publish:
            publish_intervals(connection, config, copied)

    def in_copied(samples: Samples) -> Mask:
        following = np.searchsorted(copied.end, samples.ts)
        return np.asarray(np.append(copied.start, np.inf)[following] < samples.ts)

    merger.copy_setups(old, connection, window, set(moved.back.ts[in_copied(moved.back)].tolist()))
    differing = Samples.join(channels, [without(stored, backed_up), without(backed_up, stored)])
    marked = under_marks(stored, read_marks(connection, stored)) != failed(stored.flags, "marked")
    marked[len(config.channels) :] = False
    outdated = [
        moved.all.rows(~in_copied(moved.all)),
        differing.rows(in_copied(differing)),
        _just_before(moved.back, own, look_back(config)),  # `stuck` can now look back at them
        stored.rows((marked & stored.present).any(axis=0)),
    ]
    try:
        correction.rebuild(connection, Samples.join(channels, outdated))
    except UsageError as error:  # The remedies need the backup's history to be in the database.
        total.dispute = total.dispute or (window.after, str(error))


def _just_before(samples: Samples, others: Samples, seconds: int) -> Samples:
    """The last row of `samples` before each of `others`, if it is within so many seconds."""
    rows = np.searchsorted(samples.ts, others.ts) - 1
    is_near = others.ts - np.append(samples.ts, -np.inf)[rows] <= seconds
    return samples.rows(distinct(rows[is_near]))


def _with_missing(theirs: list[Delivery], ours: list[Delivery]) -> list[Delivery]:
    """Ours, and then each of the backup's readings that we do not have from the same source."""
    missing = []
    for part in theirs:
        for known in ours:
            if known.source == part.source and known.samples and part.samples:
                held = Samples.join(known.samples.channels, [known.samples])
                part = part.part(
                    part.samples.present & ~compare(held, part.samples).duplicates.present
                )
        # Where the two differ, ours stays, whatever its outcome was.
        missing.append(part._replace(outcome=CONFLICT) if part.outcome == STORED else part)
    return ours + missing


def _outrank_backup(
    correction: Correction, old: Connection, connection: Connection, window: Period
) -> None:
    """A subscriber may have the backup's values, with a revision that is as high as ours."""
    config = correction.config
    ours, theirs = read_intervals(connection, config, *window), read_intervals(old, config, *window)
    if not (ours and theirs):
        return
    sent = stored_revisions(theirs, ours.end)
    is_hidden = (sent > ours.revision) | ((sent == ours.revision) & changed(theirs, ours))
    if is_hidden.any():
        whole = read_intervals(connection, config, *window, whole=True)
        revised = with_revisions(connection, whole, whole, is_hidden).rows(is_hidden)
        write_revisions(connection, revised)
        if correction.publish:
            publish_intervals(connection, config, revised)
