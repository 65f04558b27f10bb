"""`gvilog remove`, and the undoing of an import or a removal. No reading is ever deleted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection

from logger.config import Config
from logger.config.problems import show
from logger.config.times import Period, period_arguments, utc
from logger.errors import UsageError
from logger.ingest.correction import Correction
from logger.ingest.reprocess import require_channels
from logger.ingest.sources import Moved, all_channels, apply_replay, replayed
from logger.pipeline.replay import (
    DUPLICATE,
    IMPORT,
    REMOVAL,
    STORED,
    Change,
    Delivery,
    Source,
    at_times_of,
)
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.store import changes
from logger.store.database import Database
from logger.store.samples import extent, reading_range, sample_range
from logger.store.state import SIMULATED, delete_state, read_origin, write_state

COMMANDS = {IMPORT: "import", REMOVAL: "remove"}


@dataclass
class ReadingsMoved:
    out: int = 0  # they have left the views
    back: int = 0  # they are in the views again, or for the first time
    # The readings of an undone import that stay, by the other import that has them, or 0 for polls.
    shared: Counter[int] = field(default_factory=Counter)


def list_changes(config: Config, kind: str) -> list[Change]:
    with (
        Database(config.storage.path, read_only=True) as database,
        database.reading() as connection,
    ):
        found = [change for change in changes.read_all(connection) if change.kind == kind]
    return sorted(found, key=lambda change: change.number)


def remove(
    correction: Correction, channels: Sequence[str], period: Period, reason: str
) -> tuple[Change, ReadingsMoved]:
    """Set aside the readings that these channels have in the period now. Later ones are stored."""
    require_channels(correction.config, channels)
    names = list(dict.fromkeys(channels))
    command = ["remove", *names, *period_arguments(period), *["--reason", reason] * bool(reason)]
    with correction.database.reading() as connection:
        interrupted = correction.unfinished(connection, *command)
        if interrupted:
            change = _find(connection, REMOVAL, int(interrupted.split()[-1]))
        else:
            change = _new_removal(connection, names, period, reason)._replace(made=correction.now)
    _check(correction, change)
    if not interrupted:
        with correction.transactions.writing() as connection:
            change = changes.add(connection, change)
            correction.begin(connection, *command, subject=f"{REMOVAL} {change.number}")
            because = f" ({reason})" if reason else ""
            message = f"Removal {change.number} took {_what(change)}{because}."
            correction.record(connection, "removed", message)
    moved = _replay(correction, change, count=True)
    with correction.transactions.writing() as connection:
        change = _find(connection, REMOVAL, change.number)
        if read_origin(connection) == "simulated" and not any(sample_range(connection)):
            delete_state(connection, SIMULATED)  # so that real readings can follow
            changes.save(connection, change._replace(simulated=True))
    correction.end(*command)
    return change, moved


def _new_removal(connection: Connection, names: list[str], period: Period, reason: str) -> Change:
    if not any(reading_range(connection, name, period) for name in names):
        raise UsageError(
            f"There is no reading of {', '.join(names)} in that period, so nothing was removed."
        )
    edges = [edge for name in names for edge in extent(connection, name, period) or ()]
    return Change(0, REMOVAL, 0, reason, names, min(edges), max(edges))


def undo(correction: Correction, kind: str, number: int, redo: bool = False) -> ReadingsMoved:
    """Leave the database as if this change had never been made, or with `redo`, never undone."""
    option, done = ("--redo", "redone") if redo else ("--undo", "undone")
    command = (COMMANDS[kind], option, str(number))
    with correction.database.reading() as connection:
        change = _find(connection, kind, number)
        if bool(change.undone) != redo and not correction.unfinished(connection, *command):
            state = "has not been undone" if redo else "is undone already"
            raise UsageError(f"{kind.capitalize()} {number} {state}, so nothing was changed.")
    _check(correction, change)
    with correction.transactions.writing() as connection:
        if correction.begin(connection, *command, subject=f"{kind} {number}"):
            _check_origin(connection, correction.config, change, redo)
            changes.save(connection, change._replace(undone=None if redo else correction.now))
            message = f"{kind.capitalize()} {number} of {_what(change)} was {done}."
            correction.record(connection, f"{kind}_{done}", message)
    moved = _replay(correction, change)
    correction.end(*command)
    return moved


def _find(connection: Connection, kind: str, number: int) -> Change:
    if change := changes.find(connection, kind, number):
        return change
    advice = f"Run gvilog {COMMANDS[kind]} --list to see them."
    if kind == IMPORT:
        advice += " For what an earlier release imported, use gvilog remove."
    raise UsageError(f"There is no {kind} {number}. {advice}")


def _check(correction: Correction, change: Change) -> None:
    with correction.database.reading() as connection:
        correction.check(connection, _reach_of(change))
    for name in change.channels:
        if name not in correction.config.channels:
            raise UsageError(
                f"{change.kind.capitalize()} {change.number} has the channel {show(name)}, which "
                "is no longer configured. If it has a new name, run gvilog rename first. "
                "Otherwise add it under [channels] again."
            )


def _check_origin(connection: Connection, config: Config, change: Change, redo: bool) -> None:
    """Simulated and real readings must not meet by way of an undo."""
    if not (change.simulated or redo):
        return
    other = "real" if change.simulated else "simulated"
    if read_origin(connection) == other and not config.storage.mix_simulated:
        raise UsageError(
            f"The database now holds {other} readings, so those of {change.kind} {change.number} "
            "are not put back. To mix simulated and real readings, set storage.mix_simulated."
        )
    if change.simulated:
        write_state(connection, {SIMULATED: "yes"})


def _reach_of(change: Change) -> Period:
    """A mean that is stamped outside the change's period can have been in its way."""
    return Period(change.after - LONGEST_SPAN, change.until + LONGEST_SPAN)


def _what(change: Change) -> str:
    return f"{', '.join(change.channels)} from {utc(change.after + 1)} to {utc(change.until)}"


def _replay(correction: Correction, change: Change, count: bool = False) -> ReadingsMoved:
    """With `count`, the readings that leave the views are added to the change's record."""
    config, total = correction.config, ReadingsMoved()
    for window in correction.windows(_reach_of(change)):
        with correction.transactions.writing() as connection:
            before, result = replayed(connection, all_channels(connection, config), *window)
            moved = apply_replay(connection, config, before, result, window, correction.now)
            correction.rebuild(connection, moved.all)
            out = int(moved.out.present.sum())
            total.out += out
            total.back += int(moved.back.present.sum())
            _count_shared(connection, total.shared, Source(change.id), before, result, moved)
            if count:
                saved = _find(connection, change.kind, change.number)
                changes.save(connection, saved._replace(readings=saved.readings + out))
    correction.rebuild_later_site_values(change.after - LONGEST_SPAN)
    return total


def _count_shared(
    connection: Connection,
    counts: Counter[int],
    source: Source,
    before: list[Delivery],
    result: list[Delivery],
    moved: Moved,
) -> None:
    channels = before[0].samples.channels
    own = Samples.stack(
        channels,
        [p.samples for p in before if p.source == source and p.outcome in (STORED, DUPLICATE)],
    )
    if not own:
        return
    numbers = {
        c.id: c.number
        for c in changes.overlapping(connection, int(own.ts.min()) - 1, int(own.ts.max())).values()
    }
    for part in result:
        if part.outcome == STORED and part.source != source and part.samples:
            had = at_times_of(part.samples, own) & ~at_times_of(part.samples, moved.back)
            if shared := int(had.sum()):
                counts[0 if part.source.polled else numbers.get(part.source.change, 0)] += shared
