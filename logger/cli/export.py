"""The command `gvilog export`."""

from pathlib import Path

import click

from logger.cli.common import config_option, load, period_options, warn, warn_if_simulated
from logger.errors import UsageError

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
@click.option(
    "--base",
    type=click.Path(path_type=Path, dir_okay=False, readable=False),
    help="An EPW file to lay the measurements over. It fills the gaps and the other fields.",
)
def export_command(
    config_path: Path,
    what: str | None,
    start: str | None,
    end: str | None,
    kind: str | None,
    output: Path | None,
    base: Path | None,
) -> None:
    """Export data as CSV, JSON Lines or EPW. By default it exports the intervals."""
    from logger.config.times import parse_period
    from logger.export.output import export, export_epw, statistics_warning

    suffix = output.suffix.lower()[1:] if output else ""
    kind = kind or (suffix if suffix in _FORMATS else "csv")
    if suffix in ("xls", "xlsx", "ods", "parquet", "nc"):
        warn(f"{output} will hold {kind.upper()} text, whatever its name says.")
    if kind == "epw" and what not in (None, "hourly"):
        raise UsageError(f'An EPW file is hourly. Leave "{what}" out of the command.')
    if base and kind != "epw":
        raise UsageError(
            f"--base is only for EPW, and this export is {kind.upper()}. "
            "Use --format epw, or leave --base out."
        )
    config = load(config_path)
    warn_if_simulated(config)
    period = parse_period(start, end, config.station.zone)
    if kind == "epw":
        file, _, notes, warnings = export_epw(config, period, output, base)
        rows = len(file)
    else:
        rows, notes = export(config, what or "intervals", kind, period, output), []
        outdated = what == "channels" and statistics_warning(config, period)
        warnings = [outdated] if outdated else []
    if output:
        click.echo(f"{click.format_filename(output)}: {rows} rows")
    for note in notes:
        click.echo(note, err=not output)
    for warning in warnings:
        warn(warning)
