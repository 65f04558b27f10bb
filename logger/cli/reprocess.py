from pathlib import Path

import click

from logger.cli.common import (
    config_option,
    load,
    period_options,
    progress_bar,
    publish_option,
    report_revision,
)


@click.command("reprocess")
@config_option
@period_options()
@publish_option
def command(config_path: Path, start: str | None, end: str | None, publish: bool) -> None:
    """Rebuild flags and intervals from the raw readings, under the present configuration."""
    from logger.config.times import parse_period
    from logger.ingest.reprocess import reprocess

    config = load(config_path)
    with progress_bar("Reprocessing") as on_progress:
        revised = reprocess(
            config, parse_period(start, end, config.station.zone), publish, on_progress
        )
    report_revision(*revised)
