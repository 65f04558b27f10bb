"""The commands that move or correct data: import, export, reprocess and mark."""

import sys
from datetime import tzinfo
from pathlib import Path

import click

from logger.cli.common import (
    config_option,
    load,
    period_options,
    progress_bar,
    publish_option,
    report_revision,
    show_error,
    warn,
    warn_if_simulated,
)
from logger.errors import GvilogError, UsageError

_DECIMAL_MARKS = {"point": ".", "comma": ","}


def _row_number(_: click.Context, __: click.Parameter, number: int | None) -> int | None:
    if number is not None and not 1 <= number < 2**63:
        raise click.BadParameter(f"{number} is not a number that --list shows.")
    return number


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
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, exists=True))
@click.option(
    "--stamps",
    type=click.Choice(["end", "start", "instant"]),
    help="Whether a row is a mean that ends or starts at its stamp, or a single instant.  "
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
    type=click.Choice(["day-first", "month-first"]),
    help="The order of day and month, if the file does not show it.",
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
def import_command(
    config_path: Path,
    files: tuple[Path, ...],
    stamps: str | None,
    utc_offset: tzinfo | None,
    timezone: tzinfo | None,
    dates: str | None,
    decimal: str | None,
    step: int | None,
    dry_run: bool,
    overwrite: bool,
    publish: bool,
) -> None:
    """Import data files or folders. Their rows are processed like live samples."""
    from logger.files.reader import Conventions
    from logger.ingest.file_import import (
        ImportOptions,
        data_files,
        describe_import,
        import_file,
        import_warnings,
    )

    if utc_offset and timezone:
        raise UsageError("Give --utc-offset or --timezone, not both.")
    conventions = Conventions(
        zone=utc_offset or timezone,
        day_first=(dates == "day-first") if dates else None,
        decimal=_DECIMAL_MARKS[decimal] if decimal else None,
        stamps=stamps,
        step=step,
    )
    options = ImportOptions(conventions, publish=publish, overwrite=overwrite, dry_run=dry_run)
    config = load(config_path)
    exit_code = 0
    for path in list(data_files(files)):
        try:
            with progress_bar(path.name) as on_progress:
                summary = import_file(path, config, options, on_progress)
        except GvilogError as error:  # A bad file must not stop the others.
            show_error(error)
            exit_code = max(exit_code, error.exit_code)
            continue
        name = click.format_filename(path)
        click.echo(f"{name}: {describe_import(summary, dry_run)}")
        for warning in import_warnings(summary):
            warn(f"{name}: {warning}.")
    sys.exit(exit_code)


_FORMATS = ("csv", "jsonl", "epw")


@click.command("export")
@config_option
@click.argument(
    "what",
    type=click.Choice(["readings", "intervals", "hourly", "daily", "monthly", "channels"]),
    required=False,
)
@period_options()
@click.option(
    "--format",
    "kind",
    type=click.Choice(_FORMATS),
    help="The format to write.  [default: the suffix of the file, or else csv]",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    help="The file to write.  [default: standard output]",
)
def export_command(
    config_path: Path,
    what: str | None,
    start: str | None,
    end: str | None,
    kind: str | None,
    output: Path | None,
) -> None:
    """Export data as CSV, JSON Lines or EPW. By default it exports the intervals."""
    from logger.config.times import parse_period
    from logger.export.output import export

    suffix = output.suffix.lower()[1:] if output else ""
    kind = kind or (suffix if suffix in _FORMATS else "csv")
    if suffix in ("xls", "xlsx", "ods", "parquet", "nc"):
        warn(f"{output} will hold {kind.upper()} text, whatever its name says.")
    if kind == "epw" and what not in (None, "hourly"):
        raise UsageError(f'An EPW file is hourly. Leave "{what}" out of the command.')
    config = load(config_path)
    warn_if_simulated(config)
    period = parse_period(start, end, config.station.zone)
    rows = export(config, what or "intervals", kind, period, output)
    if output:
        click.echo(f"{click.format_filename(output)}: {rows} rows")


@click.command("reprocess")
@config_option
@period_options()
@publish_option
def reprocess_command(config_path: Path, start: str | None, end: str | None, publish: bool) -> None:
    """Recalculate the stored results from the raw readings.

    The QC flags, intervals and energies are rebuilt with the present configuration. Run it after
    you change a calibration, an albedo, a horizon, a façade or a model.
    """
    from logger.config.times import parse_period
    from logger.ingest.reprocess import reprocess

    config = load(config_path)
    period = parse_period(start, end, config.station.zone)
    with progress_bar("Reprocessing") as on_progress:
        revised = reprocess(config, period, publish, on_progress)
    report_revision(*revised)


@click.command("mark")
@config_option
@click.argument("channels", nargs=-1)
@period_options()
@click.option("--reason", help="Why the readings are bad, such as cleaning or maintenance.")
@click.option(
    "--undo",
    type=int,
    callback=_row_number,
    metavar="NUMBER",
    help="Undo the mark with this number.",
)
@click.option("--list", "show", is_flag=True, help="List the marks that have not been undone.")
@publish_option
def mark_command(
    config_path: Path,
    channels: tuple[str, ...],
    start: str | None,
    end: str | None,
    reason: str | None,
    undo: int | None,
    show: bool,
    publish: bool,
) -> None:
    """Mark a period of one or more channels as bad.

    The readings of CHANNELS in that period are left out of the means, and their intervals are
    rebuilt. The raw readings are kept.
    """
    from logger.config.times import parse_period, utc
    from logger.ingest.reprocess import list_marks, mark_bad, undo_mark

    config = load(config_path)
    new_mark = (channels, start, end, reason)
    actions = [any(new_mark), undo is not None, show]
    is_incomplete = any(new_mark) and not all(new_mark)
    if is_incomplete and actions.count(True) == 1:
        names = ("a channel", "--from", "--to", "--reason")
        missing = [name for name, given in zip(names, new_mark, strict=True) if not given]
        raise UsageError(f"To make a mark, also give {' and '.join(missing)}.")
    if actions.count(True) != 1:
        raise UsageError(
            "To make a mark, give the channels with --from, --to and --reason. "
            "Otherwise, give either --undo or --list."
        )
    if show:
        for number, mark in list_marks(config).items():
            click.echo(
                f"{number}: {mark.channel}, {utc(mark.after)} to {utc(mark.until)}: {mark.reason}"
            )
    elif undo:
        revised = undo_mark(config, undo, publish)
        click.echo(f"Mark {undo} is undone.")
        report_revision(*revised)
    else:
        period = parse_period(start, end, config.station.zone)
        numbers, revised = mark_bad(config, channels, period, str(reason), publish)
        for number in numbers:
            click.echo(f"Made mark {number}. To undo it, run: gvilog mark --undo {number}")
        report_revision(*revised)
