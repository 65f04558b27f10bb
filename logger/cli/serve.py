import os
from pathlib import Path

import click

from logger.cli.common import SERVER_MODULES, config_option, load, require_extra, warn
from logger.clock import Clock, Stop
from logger.errors import UsageError

_NICENESS = 10  # so that the daemon always has the processor first


@click.command("serve")
@config_option
@click.option("--listen", metavar="HOST:PORT", help="[default: web.listen, else 127.0.0.1:8080]")
def command(config_path: Path, listen: str | None) -> None:
    """Serve the dashboard, the JSON API and Prometheus metrics, until stopped."""
    stop = Stop().on_signals()
    from logger.config.files import Secrets
    from logger.config.ports import LISTEN_ADVICE, listen_address
    from logger.config.schema import Web

    config = load(config_path)
    settings = config.web or Web()
    if (address := listen_address(settings.listen if listen is None else listen)) is None:
        raise UsageError(f"--listen {listen}: use {LISTEN_ADVICE}.")
    password = Secrets(settings, config_path).password()
    require_extra("web", *SERVER_MODULES)
    from logger.web.server import serving
    from logger.web.source import Source

    if not (password or address.is_loopback):
        warn(f"anyone who can reach {address} can read this station. Set web.password_file.")
    os.nice(_NICENESS)
    with serving(Source(config, Clock()), address, password) as url:
        click.echo(f"The dashboard is at {url}")
        stop.wait()
