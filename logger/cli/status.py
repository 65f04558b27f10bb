import json
import sys
from pathlib import Path

import click

from logger.cli.common import config_option, load


@click.command("status")
@config_option
@click.option("--json", "as_json", is_flag=True, help="For a program to read.")
@click.option(
    "--acknowledge",
    "is_acknowledged",
    is_flag=True,
    help="First end the alert about a damaged or replaced database.",
)
def command(config_path: Path, as_json: bool, is_acknowledged: bool) -> None:
    """Say how the station is doing. It exits with 0 if all is well, and 1 if not."""
    from logger.operations.status import acknowledge, station_status
    from logger.operations.status_text import describe_status

    config = load(config_path)
    if is_acknowledged:
        click.echo(f"Acknowledged: {', '.join(acknowledge(config)) or 'nothing waits'}.", err=True)
    status = station_status(config)
    click.echo(json.dumps(status, ensure_ascii=False) if as_json else describe_status(status))
    sys.exit(0 if status["ok"] else 1)
