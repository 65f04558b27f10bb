"""The command that keeps the maintenance log."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from logger.cli.common import config_option, load, period_options, warn
from logger.errors import UsageError

if TYPE_CHECKING:
    from logger.config import Config
    from logger.store.notes import Note


@click.command("note")
@config_option
@click.argument("text", nargs=-1)
@click.option(
    "--kind",
    type=click.Choice(["cleaning", "levelling", "desiccant", "other"]),
    help="What was done.  [default: the first word of TEXT if it is a kind, else other]",
)
@click.option(
    "--channel",
    "channels",
    multiple=True,
    metavar="NAME",
    help="The channel whose sensor it is about. Repeat it for more.  [default: the whole station]",
)
@click.option(
    "--at",
    metavar="WHEN",
    help="The day or the time of the work, in the station's time zone.  [default: now]",
)
@click.option("--list", "show", is_flag=True, help="List the notes that have not been undone.")
@period_options()
@click.option("--undo", type=int, metavar="NUMBER", help="Undo the note with this number.")
@click.option("--dry-run", is_flag=True, help="Show what would be done, but store nothing.")
def note_command(
    config_path: Path,
    text: tuple[str, ...],
    kind: str | None,
    channels: tuple[str, ...],
    at: str | None,
    show: bool,
    start: str | None,
    end: str | None,
    undo: int | None,
    dry_run: bool,
) -> None:
    """Record maintenance, such as cleaning or levelling.

    TEXT says what was done, in up to 1000 characters. For example: gvilog note cleaning
    """
    from logger.config.times import Period, parse_period
    from logger.operations.notes import describe_note, draft_notes, list_notes, undo_note

    is_new = bool(text or kind or channels or at)
    if [is_new, show, undo is not None].count(True) != 1:
        raise UsageError(
            "To make a note, give its text, as in: gvilog note cleaning. "
            "Otherwise, give either --list or --undo, with no text, --kind, --channel or --at."
        )
    if re.fullmatch(r"list|undo \d+", " ".join(text)):
        raise UsageError(f"Did you mean: gvilog note --{' '.join(text)}")
    if (start or end) and not show:
        raise UsageError("--from and --to go with --list. For the time of a note, use --at.")
    config = load(config_path)
    zone = config.station.zone
    if show:
        after, until = parse_period(start, end, zone)
        notes = list_notes(config, Period(after - 1, until - 1))  # Midnight begins a day.
        for note in notes:
            click.echo(f"{note.number}: {describe_note(note, zone)}")
        if not notes:
            click.echo(f"There is no note{' in that period' if start or end else ''}.", err=True)
    elif undo is not None:
        note = undo_note(config, undo, dry_run)
        done = "would be undone" if dry_run else "is undone"
        click.echo(f"Note {undo} {done}: {describe_note(note, zone)}")
    else:
        _add(config, draft_notes(config, " ".join(text), kind, channels, at), dry_run)


def _add(config: "Config", drafts: "list[Note]", dry_run: bool) -> None:
    from logger.operations.notes import add_notes, describe_note, may_be_cleaning

    notes = add_notes(config, drafts, dry_run)
    for note in notes:
        made = "Would make a note" if dry_run else f"Made note {note.number}"
        click.echo(f"{made}: {describe_note(note, config.station.zone)}")
    if may_be_cleaning(notes[0]):
        undos = " and ".join(f"gvilog note --undo {note.number}" for note in notes)
        fix = "add" if dry_run else f"run {undos}, and make the note again with"
        fault = "A note of kind other does not count as a cleaning."
        warn(f"{fault} If it was one, {fix} --kind cleaning.")
