"""`gvilog rename`: carry the history of a channel or a façade to another name.

If the new name has no history yet, only names change, in one transaction. Otherwise the two
histories are joined, provided that they do not contradict each other.
"""

import json
import re
from dataclasses import replace
from functools import partial

import numpy as np
from sqlalchemy import Connection

from logger.config.problems import show, suggest
from logger.config.section import NAME_ADVICE, NAME_PATTERN
from logger.config.times import Period, period_arguments, period_in_words, utc
from logger.errors import UsageError
from logger.ingest.correction import Correction
from logger.ingest.intervals import sum_energy
from logger.ingest.sources import MARGIN, all_channels, apply_replay, replayed
from logger.pipeline.conflicts import compare
from logger.pipeline.replay import IMPORT, STORED, Delivery, replay, stored_of
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.store import changes, names, retention
from logger.store.channel_statistics import drop_statistics
from logger.store.deliveries import read_deliveries
from logger.store.intervals import facade_ids
from logger.store.names import Kind, Rename
from logger.store.samples import channel_names, extent, read_samples, reading_range
from logger.store.setups import setups_in_use

NOUNS = {"channel": "channel", "facade": "façade"}
_JOINING = "#joining"  # ends the name of readings that wait to be joined; no user's name has a #


def rename(correction: Correction, kind: Kind | None, old: str, new: str, period: Period) -> Kind:
    """It returns whether `old` was a channel or a façade. Without `kind`, it may be either."""
    if not re.match(NAME_PATTERN, new) or new == old:
        raise UsageError(
            f"{show(new)} cannot be the new name. Use another, which is {NAME_ADVICE}."
        )
    with correction.database.reading() as connection:
        kind = kind or _kind_of(connection, correction, old, new, period)
        if not _is_known(connection, correction, kind, old, new, period):
            known = facade_ids(connection) if kind == "facade" else channel_names(connection)
            raise UsageError(f"No {NOUNS[kind]} {show(old)} is stored. {suggest(old, known)}")
    carry(correction, Rename(kind, old, new, *period, correction.now))
    return kind


def carry(correction: Correction, rename: Rename) -> None:
    if rename.kind == "facade":
        _rename_facade(correction, rename)
    elif _period(rename) == Period():
        _rename_channel(correction, rename)
    else:
        _move_period(correction, rename)
    correction.end(*_command(rename))


def has_history(connection: Connection, kind: Kind, name: str, period: Period) -> bool:
    if kind == "facade":
        return names.facade_range(connection, name, period) is not None
    if period == Period():  # Its readings may all have been deleted, but not its intervals.
        return name in channel_names(connection)
    return extent(connection, name, period) is not None


def _is_known(
    connection: Connection, correction: Correction, kind: Kind, old: str, new: str, period: Period
) -> bool:
    is_begun = _is_begun(correction, connection, Rename(kind, old, new, *period, 0))
    return is_begun or has_history(connection, kind, old, Period())


def _kind_of(
    connection: Connection, correction: Correction, old: str, new: str, period: Period
) -> Kind:
    kinds: list[Kind] = ["channel", "facade"]
    found = [kind for kind in kinds if _is_known(connection, correction, kind, old, new, period)]
    if not found:
        others = [*channel_names(connection), *facade_ids(connection)]
        advice = suggest(old, [name for name in others if name != old])
        raise UsageError(f"No channel or façade {show(old)} is stored. {advice}")
    if len(found) > 1:
        raise UsageError(f"{show(old)} is both a channel and a façade. Add --channel or --facade.")
    return found[0]


def _period(rename: Rename) -> Period:
    return Period(rename.after, rename.until)


def _command(rename: Rename) -> tuple[str, ...]:
    return (
        "rename",
        f"--{rename.kind}",
        rename.old,
        rename.new,
        *period_arguments(_period(rename)),
    )


def _is_begun(correction: Correction, connection: Connection, rename: Rename) -> bool:
    return correction.unfinished(connection, *_command(rename)) is not None


def _begin(
    connection: Connection,
    correction: Correction,
    rename: Rename,
    joined: Period | None,
    subject: str = "",
) -> None:
    """`joined` is the history that the new name had. The event says it, for a later undo."""
    if correction.begin(connection, *_command(rename), subject=subject):
        names.add_rename(connection, rename)
        message = f"The {NOUNS[rename.kind]} {show(rename.old)} is now {show(rename.new)}"
        message += period_in_words(_period(rename))
        if joined:
            had = period_in_words(joined._replace(after=joined.after + 1))
            message += f". That name already had data{had}"
        correction.record(connection, "renamed", f"{message}.")


def _require_configured(correction: Correction, rename: Rename) -> None:
    """Joined intervals are worked out again, which needs the settings of the new name."""
    config = correction.config
    configured = config.channels if rename.kind == "channel" else config.facades
    old, new = show(rename.old), show(rename.new)
    if rename.new not in configured:
        raise UsageError(f"Put the {NOUNS[rename.kind]} {new} into the configuration first.")
    if rename.old in configured and _period(rename) == Period():
        raise UsageError(
            f"{old} and {new} are both configured, and both have a history. To join them, take "
            f"{old} out of the configuration first. To move only a period, give --from or --to."
        )


def _contradiction(rename: Rename, ts: int) -> UsageError:
    return UsageError(
        f"{show(rename.old)} and {show(rename.new)} have different data at {utc(ts)}, so nothing "
        f"was renamed. If the data of {show(rename.new)} is not wanted, first rename it to a name "
        "that is not in use."
    )


# Channels


def _rename_channel(correction: Correction, rename: Rename) -> None:
    """The long history only changes its name. The new name's own readings then join it."""
    old, new, waiting = rename.old, rename.new, rename.new + _JOINING
    with correction.database.reading() as connection:
        is_begun = old not in channel_names(connection)
        joined = None if is_begun else extent(connection, new, Period())
        earlier = correction.unfinished(connection, *_command(rename))
        missed = json.loads(earlier) if earlier else _averaged_without(connection, old, new)
    if joined:
        _require_configured(correction, rename)
        _require_agreement(correction, rename, joined)
    with correction.transactions.writing() as connection:
        _begin(connection, correction, rename, joined, subject=json.dumps(missed) if missed else "")
        if not is_begun:
            names.rename_readings(connection, new, waiting)
            names.rename_readings(connection, old, new)
            names.rename_channel_records(connection, old, new)
        joined = extent(connection, waiting, Period())
    if joined:
        _move_readings(correction, waiting, new, joined)
    if missed and new in correction.config.channels:
        for window in correction.windows(Period(*missed[1:])):
            with correction.transactions.writing() as connection:
                correction.rebuild(connection, read_samples(connection, (new,), *window))
        correction.rebuild_later_site_values(missed[1])
    with correction.transactions.writing() as connection:
        names.free_slots(connection, waiting)


def _averaged_without(connection: Connection, old: str, new: str) -> tuple[str, int, int] | None:
    """The new name, and the period of the intervals that it made without the old one's readings.

    The daemon makes one when it is restarted after an interval has ended.
    """
    readings = reading_range(connection, old, Period())
    uses = (
        setups_in_use(connection, Period(readings.after, readings.until + LONGEST_SPAN))
        if readings
        else []
    )
    uses = [
        use for use in uses if new in use.setup["channels"] and old not in use.setup["channels"]
    ]
    return (new, min(use.after for use in uses), max(use.until for use in uses)) if uses else None


def _move_period(correction: Correction, rename: Rename) -> None:
    _require_configured(correction, rename)
    with correction.database.reading() as connection:
        period = extent(connection, rename.old, _period(rename))
        is_begun = _is_begun(correction, connection, rename)
        if period:
            correction.check(connection, period)
    if not (period or is_begun):
        raise UsageError(f"There is no reading of {show(rename.old)} in that period.")
    if period:
        _require_agreement(correction, rename, period)
    with correction.transactions.writing() as connection:
        _begin(connection, correction, rename, None)
        if period and not is_begun:
            names.move_marks(connection, rename.old, rename.new, _period(rename))
            for change in changes.overlapping(connection, *period).values():
                if change.kind == IMPORT and rename.old in change.channels:
                    changes.save(
                        connection,
                        change._replace(channels=[*dict.fromkeys([*change.channels, rename.new])]),
                    )
    if period:
        _move_readings(correction, rename.old, rename.new, period)


def _require_agreement(correction: Correction, rename: Rename, period: Period) -> None:
    """Try the join in memory. Every reading of both channels must stay, and no other may appear."""
    old, new, is_whole = rename.old, rename.new, _period(rename) == Period()
    for after, until in correction.windows(period):
        with correction.database.reading() as connection:
            before = read_deliveries(connection, (old, new), after - MARGIN, until + MARGIN)
            known = changes.overlapping(connection, after - MARGIN, until + MARGIN)
            for change in known.values() if is_whole else ():
                change.channels[:] = names.renamed(change.channels, old, new)
            relabelled = _relabelled(before, old, new, _period(rename))
            too_old = partial(retention.in_final_intervals, connection)
            joined = stored_of((new,), replay((old, new), relabelled, known, too_old))
        parts = [Samples.stack((new,), [p.samples]) for p in relabelled if p.outcome == STORED]
        for have, want in (
            *((joined, part) for part in parts),
            (Samples.join((new,), parts), joined),
        ):
            want = want.rows(want.filled & (want.ts > after) & (want.ts <= until))
            if want and (differs := ~compare(have, want).duplicates.filled).any():
                raise _contradiction(rename, int(want.ts[differs].min()))


def _relabelled(deliveries: list[Delivery], old: str, new: str, period: Period) -> list[Delivery]:
    """The readings of `old` in the period become readings of `new`, after those that it has."""
    staying, moving = [], []
    for part in deliveries:
        samples = part.samples
        is_old = np.array(samples.channels)[:, None] == old
        cells = (
            samples.present & is_old & (samples.ts > period.after) & (samples.ts <= period.until)
        )
        staying.append(part.part(samples.present & ~cells))
        swapped = tuple({old: new, new: old}.get(name, name) for name in samples.channels)
        moved = replace(part.part(cells).samples, channels=swapped)
        moving.append(part._replace(samples=Samples.stack(samples.channels, [moved])))
    return staying + moving


def _move_readings(correction: Correction, old: str, new: str, period: Period) -> None:
    config = correction.config
    for window in correction.windows(period):
        with correction.transactions.writing() as connection:
            channels = all_channels(connection, config, new)
            edit = partial(_relabelled, old=old, new=new, period=window)
            before, result = replayed(connection, channels, *window, edit)
            moved = apply_replay(connection, config, before, result, window, correction.now)
            correction.rebuild(connection, moved.all)
            if old not in config.channels:
                drop_statistics(connection, old, window)
    correction.rebuild_later_site_values(period.after)


# Façades


def _rename_facade(correction: Correction, rename: Rename) -> None:
    old, new, period = rename.old, rename.new, _period(rename)
    with correction.database.reading() as connection:
        joined = names.facade_range(connection, new, Period())
        to_move = names.facade_range(connection, old, period)
        conflict = joined and names.first_facade_conflict(connection, old, new, period)
    if not joined and period == Period():
        with correction.transactions.writing() as connection:
            _begin(connection, correction, rename, None)
            # The daemon may just have closed the first interval of the new name.
            if not names.facade_range(connection, new, Period()):
                names.rename_facade_records(connection, old, new)
                return
    _require_configured(correction, rename)
    if conflict:
        raise _contradiction(rename, conflict)
    with correction.transactions.writing() as connection:
        if not (to_move or _is_begun(correction, connection, rename)):
            raise UsageError(f"There is no interval of {show(old)} in that period.")
        _begin(connection, correction, rename, joined)
        if period == Period():
            names.rename_facade_in_setups(connection, old, new)
    for window in correction.windows(to_move) if to_move else ():
        with correction.transactions.writing() as connection:
            names.move_facade_rows(connection, old, new, window)
            sum_energy(connection, correction.config, *window)
    correction.rebuild_later_site_values(period.after)
