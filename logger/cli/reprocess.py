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
