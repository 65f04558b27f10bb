"""`gvilog demo`: start the demo station."""

import click

from logger.cli.common import SERVER_MODULES, require_extra
from logger.clock import Stop


@click.command("demo")
def command() -> None:
    """Run a simulated station. It needs no hardware or broker."""
    stop = Stop().on_signals()
    require_extra("demo", "amqtt", *SERVER_MODULES)
    from logger.demo.station import run_demo

    run_demo(stop)
