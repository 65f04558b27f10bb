from pathlib import Path

import click

from logger.cli.common import config_option, load


@click.command("check")
@config_option
def command(config_path: Path) -> None:
    """Check the configuration, and describe the station.

    It lists each mistake and how to correct it. If there is none, it shows how gvilog understands
    the file.
    """
    from logger.config.description import describe
    from logger.config.files import Secrets
    from logger.config.problems import refuse
    from logger.config.rules import name_collisions
    from logger.mqtt.credentials import load_credentials

    config = load(config_path)
    refuse(config_path, name_collisions(config))
    if config.mqtt:
        load_credentials(config.mqtt, config_path)
    if config.web:
        Secrets(config.web, config_path).password()
    click.echo(f"{config_path} is valid.\n{describe(config)}")
