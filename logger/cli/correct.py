"""The commands that correct history: reprocess, mark, remove, rename, restore and publish."""

import shlex
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from logger.cli.common import (
    config_option,
    load,
    number_option,
    period_options,
    progress_bar,
    publish_option,
    warn,
)
from logger.errors import UsageError

if TYPE_CHECKING:
    from logger.config import Config
    from logger.config.times import Period
    from logger.ingest.correction import Correction, Tally
    from logger.operations.removals import ReadingsMoved
    from logger.operations.restore import Restored
    from logger.store.names import Kind

dry_run_option = click.option(
    "--dry-run",
    is_flag=True,
    help="Try it on a temporary copy of the database, and change nothing.",
)


@contextmanager
def _correcting(
    config: "Config", label: str, dry_run: bool, publish: bool, is_new: bool = False
) -> Iterator["Correction"]:
    """A dry run does the same work on a copy, so it says exactly what would happen."""
    from logger.ingest.correction import Correction
    from logger.ingest.publish import check_publish
    from logger.store.backup import scratch_folder
    from logger.store.database import Database, require_file, scratch_copy

    path = config.storage.path
    if not is_new:
        require_file(path)
    check_publish(config, publish)
    with ExitStack() as stack:
        if dry_run and not is_new:
            path = stack.enter_context(scratch_copy(path, beside=path))
        elif dry_run:
            path = stack.enter_context(scratch_folder(path)) / path.name
        database = stack.enter_context(Database(path))
        on_progress = stack.enter_context(progress_bar(label))
        try:
            yield Correction(database, config, publish, on_progress)
        except KeyboardInterrupt:
            if not dry_run:
                warn("it was interrupted. Nothing is lost. Run the same command again to finish.")
            raise
    if dry_run:
        click.echo("This is a dry run, so nothing was changed. A real run would say:")


def _report_intervals(correction: "Correction", rebuilt: bool = False) -> None:
    tally: Tally = correction.tally
    if rebuilt:
        click.echo(f"{tally.rebuilt} intervals rebuilt, {tally.changed} changed.")
    elif tally.changed or tally.withdrawn:
        click.echo(
            f"{tally.changed} intervals are new or have changed, "
            f"and {tally.withdrawn} have no reading left."
        )
    if tally.later_site_values:
        click.echo(
            f"The site model's values have changed in {tally.later_site_values} more intervals."
        )
    if tally.final:
        cause = "storage.keep_raw_days has deleted their readings"
        warn(f"{tally.final} intervals were not rebuilt, because {cause}.")
    if tally.site_outdated_from:
        click.echo(
            "The site model's later values are now out of date. To recalculate them, run: "
            f"gvilog reprocess --from {tally.site_outdated_from}"
        )
    is_changed = tally.changed or tally.withdrawn or tally.later_site_values
    if is_changed and not rebuilt and correction.config.mqtt and not correction.publish:
        click.echo(
            "Subscribers still have the old values. To send the new ones, use gvilog publish."
        )


def _report_readings(moved: "ReadingsMoved") -> None:
    click.echo(f"{moved.out} readings were set aside, and {moved.back} came back.")
    for number, count in sorted(moved.shared.items()):
        other = f"import {number} has them too" if number else "they also came from another source"
        click.echo(f"{count} of its readings stay, because {other}.")


@click.command("reprocess")
@config_option
@period_options()
@click.option(
    "--as-configured",
    is_flag=True,
    help="Apply the configuration even where the stored history has other sensors.",
)
@dry_run_option
@publish_option
def reprocess_command(
    config_path: Path,
    start: str | None,
    end: str | None,
    as_configured: bool,
    dry_run: bool,
    publish: bool,
) -> None:
    """Recalculate the stored results from the raw readings.

    The QC flags, intervals and energies are rebuilt with the present configuration. Run it after
    you change a calibration, an albedo, a horizon, a façade or a model.
    """
    from logger.config.times import parse_period
    from logger.ingest.reprocess import reprocess

    config = load(config_path)
    period = parse_period(start, end, config.station.zone)
    with _correcting(config, "Reprocessing", dry_run, publish) as correction:
        reprocess(correction, period, as_configured)
    _report_intervals(correction, rebuilt=True)
    if blanked := correction.tally.blanked:
        warn(
            f"in {blanked} intervals, a façade no longer has a measured value. If you did not "
            "mean that, correct its sensor's dates or calibration, and run this again."
        )


@click.command("mark")
@config_option
@click.argument("channels", nargs=-1)
@period_options()
@click.option("--reason", help="Why the readings are bad, such as cleaning or maintenance.")
@number_option("--undo", "Undo the mark with this number.")
@click.option("--list", "show", is_flag=True, help="List the marks that have not been undone.")
@dry_run_option
@publish_option
def mark_command(
    config_path: Path,
    channels: tuple[str, ...],
    start: str | None,
    end: str | None,
    reason: str | None,
    undo: int | None,
    show: bool,
    dry_run: bool,
    publish: bool,
) -> None:
    """Mark a period of one or more channels as bad.

    The readings of CHANNELS in that period are left out of the means, and their intervals are
    rebuilt. The raw readings are kept.
    """
    from logger.config.times import parse_period, utc
    from logger.ingest.reprocess import list_marks, mark_bad, undo_mark

    config = load(config_path)
    new_mark = {"a channel": channels, "--from": start, "--to": end, "--reason": reason}
    if [any(new_mark.values()), undo is not None, show].count(True) != 1:
        raise UsageError(
            "To make a mark, give the channels with --from, --to and --reason. "
            "Otherwise, give either --undo or --list."
        )
    if show:
        for number, mark in list_marks(config).items():
            click.echo(
                f"{number}: {mark.channel}, {utc(mark.after)} to {utc(mark.until)}: {mark.reason}"
            )
        return
    if undo:
        with _correcting(config, "Undoing", dry_run, publish) as correction:
            undo_mark(correction, undo)
        click.echo(f"Mark {undo} is undone.")
    else:
        if missing := [name for name, given in new_mark.items() if not given]:
            raise UsageError(f"To make a mark, also give {' and '.join(missing)}.")
        period = parse_period(start, end, config.station.zone)
        with _correcting(config, "Marking", dry_run, publish) as correction:
            numbers = mark_bad(correction, channels, period, str(reason))
        for number in numbers:
            click.echo(f"Made mark {number}. To undo it, run: gvilog mark --undo {number}")
    _report_intervals(correction, rebuilt=True)


@click.command("remove")
@config_option
@click.argument("channels", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Take every configured channel.")
@period_options()
@click.option("--reason", default="", help="Why the readings are removed, such as a wrong clock.")
@number_option("--undo", "Put back the readings of the removal with this number.")
@click.option("--list", "show", is_flag=True, help="List the removals, with their numbers.")
@dry_run_option
@publish_option
def remove_command(
    config_path: Path,
    channels: tuple[str, ...],
    everything: bool,
    start: str | None,
    end: str | None,
    reason: str,
    undo: int | None,
    show: bool,
    dry_run: bool,
    publish: bool,
) -> None:
    """Take the readings of a period out of all results.

    Use it for readings that do not belong in the database, such as those from a wrong clock. The
    readings of CHANNELS are set aside, which leaves their times free for others. To keep bad
    readings in view with a flag, use gvilog mark.
    """
    from logger.config.times import parse_period
    from logger.operations.removals import remove

    config = load(config_path)
    is_new = any([channels, everything, start, end, reason])
    is_complete = bool(channels) != everything and bool(start and end)
    if [is_new, undo is not None, show].count(True) != 1 or is_new != is_complete:
        raise UsageError(
            "To remove readings, give --from and --to, with either the channels or --all. "
            "Otherwise, give either --undo or --list."
        )
    if show:
        show_changes(config, "removal")
    elif undo:
        undo_change(config, "removal", undo, False, dry_run, publish)
    else:
        period = parse_period(start, end, config.station.zone)
        with _correcting(config, "Removing", dry_run, publish) as correction:
            change, moved = remove(correction, channels or list(config.channels), period, reason)
        click.echo(
            f"Made removal {change.number}. To undo it, run: gvilog remove --undo {change.number}"
        )
        _report_readings(moved)
        _report_intervals(correction)


def show_changes(config: "Config", kind: str) -> None:
    from logger.config.times import utc
    from logger.operations.removals import list_changes

    for change in list_changes(config, kind):
        subject = "".join(filter(str.isprintable, change.subject))
        parts = [
            f"{change.number}: {subject or 'no reason given'}",
            f"{change.readings} readings of {', '.join(change.channels)}",
            f"{utc(change.after + 1)} to {utc(change.until)}",
            f"made {utc(change.made)}" + " with --overwrite" * change.overwrite,
            *([f"undone {utc(change.undone)}"] if change.undone else []),
        ]
        click.echo("; ".join(parts))


def undo_change(
    config: "Config", kind: str, number: int, redo: bool, dry_run: bool, publish: bool
) -> None:
    from logger.operations.removals import undo

    with _correcting(config, "Redoing" if redo else "Undoing", dry_run, publish) as correction:
        moved = undo(correction, kind, number, redo)
    click.echo(f"{kind.capitalize()} {number} is {'in force again' if redo else 'undone'}.")
    _report_readings(moved)
    _report_intervals(correction)


@click.command("rename")
@config_option
@click.argument("old")
@click.argument("new")
@click.option(
    "--channel",
    "kind",
    flag_value="channel",
    help="OLD is a channel, although a façade has that name too.",
)
@click.option(
    "--facade",
    "kind",
    flag_value="facade",
    help="OLD is a façade, although a channel has that name too.",
)
@period_options()
@dry_run_option
@publish_option
def rename_command(
    config_path: Path,
    old: str,
    new: str,
    kind: "Kind | None",
    start: str | None,
    end: str | None,
    dry_run: bool,
    publish: bool,
) -> None:
    """Carry a channel's or a façade's history to a new name.

    First change the name in the configuration, and restart the daemon. With --from or --to, only
    that period gets the new name. To undo it, rename NEW to OLD.
    """
    from logger.config.schema import MEANINGFUL_CHANNELS
    from logger.config.times import parse_period
    from logger.operations.rename import NOUNS, rename

    config = load(config_path)
    period = parse_period(start, end, config.station.zone)
    with _correcting(config, "Renaming", dry_run, publish) as correction:
        kind = rename(correction, kind, old, new, period)
    part = " in that period" if start or end else ""
    click.echo(f"The history of the {NOUNS[kind]} {old}{part} now has the name {new}.")
    _report_intervals(correction)
    if new not in (config.channels if kind == "channel" else config.facades):
        warn(
            f"{new} is not in the configuration. If it is to be used, put it there and "
            f"restart the daemon. If a daemon stores more under {old} until then, run this again."
        )
    elif kind == "channel" and not part and MEANINGFUL_CHANNELS.keys() & {old, new}:
        click.echo(
            "One of the two names has a meaning for the models. "
            "Now run: gvilog reprocess --as-configured"
        )


@click.command("restore")
@config_option
@click.argument("backup", type=click.Path(path_type=Path, exists=True, dir_okay=False))
@dry_run_option
@publish_option
def restore_command(config_path: Path, backup: Path, dry_run: bool, publish: bool) -> None:
    """Add the data of a backup to the database.

    All that was recorded after the backup stays, and the daemon can keep running.
    """
    from logger.operations.restore import is_damaged, require_backup, restore
    from logger.operations.status import acknowledge
    from logger.store.damage import damaged_files, replace_damaged, salvaged_copy
    from logger.store.database import Database, scratch_copy

    config = load(config_path)
    path = config.storage.path
    with ExitStack() as stack:
        if backup.resolve() in damaged_files(path):
            copy, lost = stack.enter_context(salvaged_copy(backup, beside=path))
        else:
            require_backup(backup, config)
            copy, lost = stack.enter_context(scratch_copy(backup, path, verified=True)), []
        is_lost = not path.exists() or is_damaged(path)
        if is_lost and path.exists() and dry_run:
            warn("the database is damaged. A real run keeps it under another name.")
        elif is_lost and path.exists():
            kept = replace_damaged(Database(path), time.time())
            warn(f"the database was damaged. It is kept as {kept.name}, and a new one was begun.")
        with _correcting(config, "Restoring", dry_run, publish, is_lost) as correction:
            restored = restore(correction, backup, copy)
    if not dry_run:
        acknowledge(config)
    click.echo(
        f"{restored.readings} readings and {restored.intervals} intervals came back from {backup}."
    )
    _report_intervals(correction)
    for warning in _restore_warnings(restored, lost, config):
        warn(warning)
    if backup.resolve() not in (damaged := damaged_files(path)) and damaged:
        command = shlex.join(["gvilog", "restore", "-c", str(config_path), str(damaged[-1])])
        click.echo(f"The damaged file may hold later data. To get what can be read, run: {command}")


def _restore_warnings(
    restored: "Restored", lost: "list[Period]", config: "Config"
) -> Iterator[str]:
    from logger.config.times import local_date, period_in_words, utc

    for period in lost:
        yield f"the file's readings{period_in_words(period)} cannot be read."
    if restored.conflicts:
        yield (
            f"{restored.conflicts} readings of the backup are set aside, because the database "
            "has others for their times."
        )
    if restored.kept_out:
        yield (
            f"{restored.kept_out} readings of the backup stay set aside, because they were "
            "removed or their import was undone. See gvilog remove --list and gvilog import --list."
        )
    if restored.intervals:
        yield (
            f"the file's intervals end at {utc(restored.until)}. If you corrected any of them "
            "after the file was written, check that the correction is still there."
        )
    if restored.dispute:
        after, cause = restored.dispute
        yield "the intervals where the backup and the database meet are not up to date yet."
        yield from cause.splitlines()
        yield f"Afterwards, run: gvilog reprocess --from {local_date(after, config.station.zone)}"


@click.command("publish")
@config_option
@period_options()
@click.option("--dry-run", is_flag=True, help="Count the messages, but queue none.")
def publish_command(config_path: Path, start: str | None, end: str | None, dry_run: bool) -> None:
    """Send stored intervals to the MQTT broker again.

    Use it when a subscriber has lost data. The messages are queued, and gvilog run sends them.
    """
    from logger.config.times import parse_period
    from logger.operations.resend import count_messages, resend
    from logger.store.lock import daemon_is_running

    config = load(config_path)
    if not config.mqtt:
        raise UsageError("This command needs an [mqtt] table in the configuration.")
    if not (start or end):
        raise UsageError("Say which intervals to send, with --from, --to or both.")
    period = parse_period(start, end, config.station.zone)
    count = count_messages(config, period)
    if dry_run:
        click.echo(f"{count} intervals would be queued. This is a dry run, so none was.")
        return
    with _correcting(config, "Queuing", dry_run=False, publish=True) as correction:
        resend(correction, period, count)
    click.echo(f"{count} intervals are queued.")
    if not daemon_is_running(config.storage.path):
        warn("the daemon is not running. They will be sent when gvilog run starts.")
