import logging
from pathlib import Path

import click

from logger.cli.common import config_option, load
from logger.clock import Clock, Stop


@click.command("run")
@config_option
def command(config_path: Path) -> None:
    """Poll the instruments, store and publish, until stopped."""
    stop = Stop().on_signals()
    from logger.daemon.station import run
    from logger.mqtt.credentials import load_credentials

    config = load(config_path)
    credentials = load_credentials(config.mqtt, config_path) if config.mqtt else None
    logging.basicConfig(format="%(levelname)s %(message)s")
    logging.getLogger("logger").setLevel(logging.INFO)
    run(config, credentials, Clock(), stop)
