from pathlib import Path

import click

from logger.cli.common import config_option, load, period_options, warn_if_simulated
from logger.errors import UsageError

_FORMATS = ("csv", "jsonl", "epw")


@click.command("export")
@config_option
@click.argument(
    "what",
    type=click.Choice(["readings", "intervals", "hourly", "daily", "monthly"]),
    required=False,
)
@period_options()
@click.option(
    "--format", "kind", type=click.Choice(_FORMATS), help="[default: by the file's name, else csv]"
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    help="[default: standard output]",
)
def command(
    config_path: Path,
    what: str | None,
    start: str | None,
    end: str | None,
    kind: str | None,
    output: Path | None,
) -> None:
    """Write out the intervals, or whichever data is named."""
    from logger.config.times import parse_period
    from logger.export.output import export

    suffix = output.suffix.lower()[1:] if output else ""
    kind = kind or (suffix if suffix in _FORMATS else "csv")
    if kind == "epw" and what not in (None, "hourly"):
        raise UsageError(f"An EPW file is hourly. Leave out {what}.")
    warn_if_simulated(config := load(config_path))
    rows = export(
        config, what or "intervals", kind, parse_period(start, end, config.station.zone), output
    )
    if output:
        click.echo(f"{click.format_filename(output)}: {rows} rows")
