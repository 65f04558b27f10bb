import json
from pathlib import Path

import click

from logger.cli.common import config_option, load, period_options


@click.command("diagnose")
@config_option
@period_options()
@click.option("--json", "as_json", is_flag=True, help="For a program to read.")
def command(config_path: Path, start: str | None, end: str | None, as_json: bool) -> None:
    """Look for faults in the clock, the wiring, the sensors and the configuration.

    With no --from, it looks at the 90 days up to the newest data. It changes nothing, and exits
    with 0 whether or not it finds something.
    """
    from logger.config.times import parse_period
    from logger.diagnose.diagnosing import diagnose
    from logger.diagnose.loading import load_readings
    from logger.diagnose.presenting import as_document, as_text

    config = load(config_path)
    readings = load_readings(config, parse_period(start, end, config.station.zone))
    diagnosis = diagnose(readings, config, config_path)
    click.echo(
        json.dumps(as_document(diagnosis), ensure_ascii=False) if as_json else as_text(diagnosis)
    )
