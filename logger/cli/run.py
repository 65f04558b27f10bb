"""`gvilog run`."""

import logging
import os
from pathlib import Path

import click

from logger.cli.common import config_option, load, warn
from logger.clock import Clock, Stop


@click.command("run")
@config_option
@click.option(
    "-v",
    "--verbose",
    is_flag=True,
    help="Also log each failed poll, and the traceback of any error.",
)
def command(config_path: Path, verbose: bool) -> None:
    """Poll the instruments, and store and publish their readings.

    It runs until you stop it with Ctrl-C or SIGTERM.
    """
    stop = Stop().on_signals()  # first, since the imports below take a while
    from logger.daemon.station import run
    from logger.mqtt.credentials import load_credentials
    from logger.operations.memory_limit import memory_limit_warning

    config = load(config_path)
    credentials = load_credentials(config.mqtt, config_path) if config.mqtt else None
    logging.basicConfig(format="%(levelname)s %(message)s")
    logging.getLogger("logger").setLevel(logging.DEBUG if verbose else logging.INFO)
    if "NOTIFY_SOCKET" in os.environ and (warning := memory_limit_warning()):
        warn(warning)
    run(config, credentials, Clock(), stop)
