"""The command `gvilog import`."""

import sys
from dataclasses import replace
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
    from logger.config import Config
    from logger.files.conventions import OptionError
    from logger.files.sources import Source
    from logger.ingest.file_import import ImportOptions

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
        sys.exit(_import_all(files, load(config_path), options))
    if conventions.given or overwrite:
        raise UsageError("The options that describe a file need a file. Leave them out.")
    if show:
        show_changes(load(config_path), "import")
    else:
        undo_change(load(config_path), "import", undo or redo or 0, bool(redo), dry_run, publish)


def _import_all(paths: tuple[Path, ...], config: "Config", options: "ImportOptions") -> int:
    """Import each table, and return the exit code. A bad file does not stop the others."""
    from logger.files.columns import NoColumnsError
    from logger.files.conventions import OptionError
    from logger.files.sources import Found
    from logger.files.text import NoTableError

    found = Found()
    for path in paths:
        found.add(path)
    for path in found.skipped:
        name = click.format_filename(path)
        warn(f"{name}: it was skipped, because its name is not that of a data file.")
    errors = []

    def fail(error: GvilogError) -> None:
        show_error(error)
        errors.append(error)

    for error in found.errors:
        fail(error)
    imported = 0
    refused: list[tuple[Source, OptionError]] = []
    notes: list[tuple[Source, NoTableError | NoColumnsError]] = []
    for source in found.sources:
        try:
            _import_one(source, config, options)
            imported += 1
        except OptionError as error:
            refused.append((source, error))
        except (NoTableError, NoColumnsError) as error:
            is_data = isinstance(error, NoColumnsError) and not (source.sheet or source.member)
            if source.may_be_a_note and not is_data:
                notes.append((source, error))
            else:
                fail(error)
        except GvilogError as error:
            fail(error)

    # In a mixed archive, an option is meant for the files that need it.
    for source, refusal in refused:
        try:
            if not imported:
                raise refusal
            _import_without_option(source, config, options, refusal)
        except GvilogError as failure:
            fail(failure)
    for source, note in notes:
        if imported or errors:
            warn(f"{click.format_filename(source.path)}: it was skipped, because {note.reason}.")
    for _, note in notes if not (imported or errors) else ():
        fail(note)
    return max((error.exit_code for error in errors), default=0)


def _import_without_option(
    source: "Source", config: "Config", options: "ImportOptions", refusal: "OptionError"
) -> None:
    from logger.files.conventions import OptionError

    option = options.conventions.option(refusal.name)
    name = click.format_filename(source.path)
    warn(f"{name}: {option} is used only for the other files, because {refusal.reason}.")
    options = replace(options, conventions=options.conventions.without(refusal.name))
    try:
        _import_one(source, config, options)
    except OptionError as another:
        _import_without_option(source, config, options, another)


def _import_one(source: "Source", config: "Config", options: "ImportOptions") -> None:
    from logger.ingest.file_import import import_file
    from logger.ingest.import_summary import describe_import, import_warnings

    with progress_bar(source.path.name) as on_progress:
        summary = import_file(source, config, options, on_progress)
    name = click.format_filename(source.path)
    click.echo(f"{name}: {describe_import(summary, options.dry_run)}")
    for warning in import_warnings(summary):
        warn(f"{name}: {warning}.")
