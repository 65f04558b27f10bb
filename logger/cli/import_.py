import sys
from datetime import tzinfo
from pathlib import Path
from typing import Any

import click

from logger.cli.common import config_option, load, progress_bar, publish_option, show_error, warn
from logger.errors import GvilogError, UsageError


def _zone(_: click.Context, option: click.Parameter, text: str | None) -> tzinfo | None:
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

    from logger.config.times import parse_offset

    fixed = option.name == "utc_offset"
    try:
        return None if text is None else parse_offset(text) if fixed else ZoneInfo(text)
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
    help="The fixed zone of stamps that have none.",
)
@click.option(
    "--timezone", metavar="NAME", callback=_zone, help="Or their zone, if it has daylight saving."
)
@click.option(
    "--dates", type=click.Choice(["day-first", "month-first"]), help="If the file cannot show it."
)
@click.option(
    "--decimal", type=click.Choice(["point", "comma"]), help="If the file cannot show it."
)
@click.option(
    "--step",
    type=click.IntRange(1, 3600),
    metavar="SECONDS",
    help="The time that a row stands for.  [default: the usual gap between rows]",
)
@click.option("--dry-run", is_flag=True, help="Check and count, and store nothing.")
@click.option("--overwrite", is_flag=True, help="Replace stored readings that conflict.")
@publish_option
def command(
    config_path: Path,
    files: tuple[Path, ...],
    utc_offset: tzinfo | None,
    timezone: tzinfo | None,
    dates: str | None,
    decimal: str | None,
    **options: Any,
) -> None:
    """Read files or folders into the database, through the same pipeline as live samples."""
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
    day_first = dates == "day-first" if dates else None
    told = Conventions(
        utc_offset or timezone, day_first, decimal and {"point": ".", "comma": ","}[decimal]
    )
    config, exit_code = load(config_path), 0
    for path in list(data_files(files)):
        try:
            with progress_bar(path.name) as on_progress:
                summary = import_file(path, config, ImportOptions(told, **options), on_progress)
        except GvilogError as error:  # one bad file does not hold up the rest
            show_error(error)
            exit_code = max(exit_code, error.exit_code)
            continue
        name = click.format_filename(path)
        click.echo(f"{name}: {describe_import(summary, options['dry_run'])}")
        for warning in import_warnings(summary):
            warn(f"{name}: {warning}.")
    sys.exit(exit_code)
