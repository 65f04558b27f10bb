import math
import time
from datetime import timezone
from pathlib import Path
from typing import TYPE_CHECKING

import click

from logger.cli.common import config_option, load, progress_bar, warn

if TYPE_CHECKING:
    from logger.config import Config
    from logger.ingest.importing import ImportSummary


def _offset(_: click.Context, __: click.Parameter, text: str | None) -> timezone | None:
    from logger.config.times import parse_offset

    try:
        return None if text is None else parse_offset(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not an offset such as +01:00 or -07:00.") from None


@click.command("import")
@config_option
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(path_type=Path, exists=True, dir_okay=False)
)
@click.option(
    "--stamps",
    type=click.Choice(["end", "start", "instant"]),
    default="end",
    show_default=True,
    help="Whether a row is a mean that ends or starts at its stamp, or a single instant.",
)
@click.option(
    "--utc-offset", metavar="+HH:MM", callback=_offset, help="The zone of stamps that have none."
)
@click.option(
    "--step",
    type=click.IntRange(1, 3600),
    metavar="SECONDS",
    help="The time that a row stands for.  [default: the usual gap between rows]",
)
@click.option("--publish", is_flag=True, help="Queue the intervals for gvilog run to publish.")
def command(
    config_path: Path,
    files: tuple[Path, ...],
    stamps: str,
    utc_offset: timezone | None,
    step: int | None,
    publish: bool,
) -> None:
    """Read CSV files into the database, through the same pipeline as live samples."""
    from logger.ingest.importing import ImportOptions, import_file

    config, options = load(config_path), ImportOptions(stamps, utc_offset, step, publish)
    for path in files:
        with progress_bar(path.name) as on_progress:
            summary = import_file(path, config, options, on_progress)
        _report(path, summary, config, stamps)


def _report(path: Path, summary: "ImportSummary", config: "Config", stamps: str) -> None:
    from logger.config.times import utc
    from logger.files.columns import column_names

    tally = summary.tally
    kind = "instants" if stamps == "instant" else f"means stamped at their {stamps}"
    click.echo(
        f"{click.format_filename(path)}: {summary.rows} rows from {utc(summary.first)} to "
        f"{utc(summary.last)}, {summary.step} s apart, read as {kind}\n"
        f"  channels:  {', '.join(summary.channels)}\n"
        f"  readings:  {tally.stored} stored, {tally.duplicate} duplicate, "
        f"{tally.conflicting} conflicting\n"
        f"  intervals: {summary.intervals} new or changed"
    )
    for channel in config.channels:
        if channel not in summary.channels:
            names = " or ".join(column_names(config, channel))
            warn(f"{path}: channel {channel} was not imported: no column is named {names}.")
    for channel in summary.channels:
        first, *later = config.scalings_of(channel)
        if math.isnan(first.gain) and summary.first <= later[0].since:
            since = utc(later[0].since)
            warn(f"{path}: {channel} has no calibration before {since}, so no value until then.")
    if summary.last > time.time() + 600:
        warn(f"{path}: its last rows are in the future. Check the zone of its stamps.")
    if tally.too_old:
        warn(f"{path}: {tally.too_old} readings were left out: see storage.keep_raw_days.")
    if tally.first_conflict:
        ts, channel = tally.first_conflict
        warn(
            f"{path}: {tally.conflicting} readings were left out because other values are stored "
            f"for their time, the first for {channel} at {utc(ts)}."
        )
