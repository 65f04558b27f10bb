"""The command `gvilog import`."""

import sys
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import click

from logger.cli.common import (
    config_option,
    load,
    number_option,
    progress_bar,
    publish_option,
    show_error,
    warn,
)
from logger.cli.correct import show_changes, undo_change
from logger.errors import GvilogError, UsageError

if TYPE_CHECKING:
    from logger.ingest.import_batch import Outcome

_DECIMAL_MARKS = {"point": ".", "comma": ","}


def _zone(_: click.Context, option: click.Parameter, text: str | None) -> tzinfo | None:
    """Parse the value of --utc-offset or --timezone."""
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

    from logger.config.times import parse_offset

    if text is None:
        return None
    fixed = option.name == "utc_offset"
    try:
        return parse_offset(text) if fixed else ZoneInfo(text)
    except (ValueError, OSError, ZoneInfoNotFoundError):
        example = "an offset such as -07:00" if fixed else "a zone such as Europe/Madrid"
        raise click.BadParameter(f"{text!r} is not {example}.") from None


@click.command("import")
@config_option
@click.argument("files", nargs=-1, type=click.Path(path_type=Path, exists=True))
@click.option(
    "--stamps",
    type=click.Choice(["end", "start", "middle", "instant"]),
    help="Where in a row's mean its stamp is, or that the row is a single instant.  "
    "[default: what the file says, else end]",
)
@click.option(
    "--utc-offset",
    metavar="+HH:MM",
    callback=_zone,
    help="The UTC offset of stamps that have no zone, if their clock has no daylight saving.",
)
@click.option(
    "--timezone",
    metavar="NAME",
    callback=_zone,
    help="The time zone of stamps that have none, if their clock follows daylight saving.",
)
@click.option(
    "--dates",
    type=click.Choice(["day-first", "month-first", "year-first"]),
    help="The order of day, month and year, if the file does not show it.",
)
@click.option(
    "--time-column",
    metavar="NAME_OR_NUMBER",
    multiple=True,
    help="The column that gives the time, counted from 1. Repeat it if there are several.",
)
@click.option(
    "--time-format",
    metavar="FORMAT",
    help='How the time is written, such as "%d/%m/%Y %H:%M", if gvilog cannot read it.',
)
@click.option(
    "--decimal",
    type=click.Choice(list(_DECIMAL_MARKS)),
    help="The decimal mark, if the file does not show it.",
)
@click.option(
    "--step",
    type=click.IntRange(1, 3600),
    metavar="SECONDS",
    help="The time between rows.  [default: the most common gap]",
)
@click.option(
    "--dry-run", is_flag=True, help="Check the files and count their rows, but store nothing."
)
@click.option(
    "--overwrite", is_flag=True, help="Replace stored readings that conflict with the file."
)
@publish_option
@click.option("--list", "show", is_flag=True, help="List the imports, with their numbers.")
@number_option("--undo", "Take back the import with this number. Its readings are set aside.")
@number_option("--redo", "Bring back the readings of an import that was undone.")
def import_command(
    config_path: Path,
    files: tuple[Path, ...],
    stamps: str | None,
    utc_offset: tzinfo | None,
    timezone: tzinfo | None,
    dates: str | None,
    time_column: tuple[str, ...],
    time_format: str | None,
    decimal: str | None,
    step: int | None,
    dry_run: bool,
    overwrite: bool,
    publish: bool,
    show: bool,
    undo: int | None,
    redo: int | None,
) -> None:
    """Import data files or folders. Their rows are processed like live samples."""
    from logger.files.conventions import Conventions
    from logger.ingest.file_import import ImportOptions
    from logger.ingest.import_batch import import_all

    if [bool(files), show, bool(undo), bool(redo)].count(True) != 1:
        raise UsageError(
            "Give the files to import. Otherwise, give one of --list, --undo and --redo."
        )
    if utc_offset and timezone:
        raise UsageError("Give --utc-offset or --timezone, not both.")
    conventions = Conventions(
        zone=utc_offset or timezone,
        dates=dates,
        decimal=_DECIMAL_MARKS[decimal] if decimal else None,
        stamps=stamps,
        step=step,
        time_column=time_column or None,
        time_format=time_format,
    )
    if files:
        options = ImportOptions(conventions, publish=publish, overwrite=overwrite, dry_run=dry_run)
        outcomes = import_all(files, load(config_path), options, progress_bar)
        sys.exit(max(_report(outcome, dry_run) for outcome in outcomes))
    if conventions.given or overwrite:
        raise UsageError("The options that describe a file need a file. Leave them out.")
    if show:
        show_changes(load(config_path), "import")
    else:
        undo_change(load(config_path), "import", undo or redo or 0, bool(redo), dry_run, publish)


def _report(outcome: "Outcome", dry_run: bool) -> int:
    """Print what became of a file, and return its exit code."""
    from logger.ingest.import_batch import FileWarning
    from logger.ingest.import_summary import describe_import, import_warnings

    if isinstance(outcome, GvilogError):
        show_error(outcome)
        return outcome.exit_code
    if isinstance(outcome, FileWarning):
        warn(f"{click.format_filename(outcome.path)}: {outcome.text}.")
        return 0
    name = click.format_filename(outcome.checked.file.path)
    click.echo(f"{name}: {describe_import(outcome, dry_run)}")
    for warning in import_warnings(outcome):
        warn(f"{name}: {warning}.")
    return 0
