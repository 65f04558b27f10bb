"""`gvilog status`."""

import json
import sys
from pathlib import Path

import click

from logger.cli.common import config_option, load


@click.command("status")
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print the status as JSON.")
@click.option(
    "--acknowledge",
    "is_acknowledged",
    is_flag=True,
    help="First close any alert about a damaged or replaced database.",
)
def command(config_path: Path, as_json: bool, is_acknowledged: bool) -> None:
    """Show whether the station is working, and list its problems.

    The exit code is 0 if there is no problem, and 1 if there is one.
    """
    from logger.operations.status import acknowledge, station_status
    from logger.operations.status_text import describe_status

    config = load(config_path)
    if is_acknowledged:
        kinds = ", ".join(acknowledge(config))
        message = f"Acknowledged: {kinds}." if kinds else "There is no alert to acknowledge."
        click.echo(message, err=True)
    status = station_status(config)
    click.echo(json.dumps(status, ensure_ascii=False) if as_json else describe_status(status))
    sys.exit(0 if status["ok"] else 1)
