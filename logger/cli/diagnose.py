import json
from pathlib import Path

import click

from logger.cli.common import config_option, load, period_options


@click.command("diagnose")
@config_option
@period_options()
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(config_path: Path, start: str | None, end: str | None, as_json: bool) -> None:
    """Look for faults in the clock, the wiring, the sensors and the configuration.

    Without --from, it looks at the 90 days up to the newest data. It changes nothing. The exit
    code is 0 whether or not it finds a fault.
    """
    from logger.config.times import parse_period
    from logger.diagnose.diagnosis import diagnose
    from logger.diagnose.findings import as_document, as_text
    from logger.diagnose.intervals import load_measured_intervals

    config = load(config_path)
    intervals = load_measured_intervals(config, parse_period(start, end, config.station.zone))
    diagnosis = diagnose(intervals, config, config_path)
    if as_json:
        click.echo(json.dumps(as_document(diagnosis), ensure_ascii=False))
    else:
        click.echo(as_text(diagnosis))
