"""`gvilog serve`: start the dashboard."""

import os
from pathlib import Path

import click

from logger.cli.common import SERVER_MODULES, config_option, load, require_extra, warn
from logger.clock import Clock, Stop
from logger.errors import UsageError

_NICENESS = 10  # This lowers the priority, so that the daemon gets the processor first.


@click.command("serve")
@config_option
@click.option(
    "--listen",
    metavar="HOST:PORT",
    help="The address and port to listen on. The default is web.listen, or else 127.0.0.1:8080.",
)
def command(config_path: Path, listen: str | None) -> None:
    """Serve the dashboard, the JSON API and Prometheus metrics.

    It runs until you stop it with Ctrl-C.
    """
    stop = Stop().on_signals()
    from logger.config.files import Secrets
    from logger.config.ports import LISTEN_ADVICE, listen_address
    from logger.config.schema import Web

    config = load(config_path)
    settings = config.web or Web()
    address = listen_address(settings.listen if listen is None else listen)
    if address is None:
        raise UsageError(f"--listen {listen}: use {LISTEN_ADVICE}.")
    password = Secrets(settings, config_path).password()
    require_extra("web", *SERVER_MODULES)
    from logger.web.server import serving
    from logger.web.source import Source

    if not (password or address.is_loopback):
        warn(
            f"anyone who can reach {address} can read this station's data. "
            "To require a password, set web.password_file."
        )
    os.nice(_NICENESS)
    with serving(Source(config, Clock()), address, password) as url:
        click.echo(f"The dashboard is at {url}")
        stop.wait()
