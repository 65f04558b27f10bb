from pathlib import Path

import click

from logger.cli.common import config_option, load, warn
from logger.clock import Clock, Stop
from logger.errors import UsageError


@click.command("simulate")
@config_option
@click.option(
    "--seed",
    default=1,
    show_default=True,
    help="Choose the sky. The same number gives the same sky.",
)
def command(config_path: Path, seed: int) -> None:
    """Simulate the configured instruments, until you stop it.

    An instrument is simulated if its port is on this computer's loopback address, such as
    tcp://127.0.0.1:5020. Its port may also be a path outside /dev that does not exist. That path
    becomes a link to a pseudo-terminal.
    """
    stop = Stop().on_signals()
    from logger.simulator.station import SimulatedStation

    config = load(config_path)
    with SimulatedStation(config, Clock(), seed, announced=True) as station:
        for name in station.unsupported:
            driver = config.instruments[name].driver
            warn(f'{name} is left out, because the driver "{driver}" has no simulator.')
        if not station.served:
            fix = 'Give one a port such as "tcp://127.0.0.1:5020".'
            if station.unsupported and not station.skipped:
                fix = "Add an instrument whose driver has a simulator."
            raise UsageError(f"{config_path}: no instrument can be simulated. {fix}")
        for name in station.skipped:
            warn(f"{name} is left out: {config.instruments[name].port} may be a real device.")
        for name in station.served:
            click.echo(f"Simulating {name} on {config.instruments[name].port}")
        click.echo("The sky is made up, and follows the real clock. Press Ctrl-C to stop.")
        stop.wait()
