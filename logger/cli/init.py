import shlex
from pathlib import Path

import click

from logger.bundled import bundled
from logger.cli.common import config_option
from logger.errors import GvilogError, UsageError, cause_of


@click.command("init")
@config_option
def command(config_path: Path) -> None:
    """Write a commented configuration file to start from."""
    template = (bundled("station_config") / "template.toml").read_bytes()
    if config_path.exists():
        fix = "Edit it, or name another file with -c."
        raise UsageError(f"{config_path}: it exists already. {fix}")
    try:
        config_path.parent.mkdir(parents=True, exist_ok=True)
        with config_path.open("xb") as file:
            file.write(template)
    except OSError as error:
        raise GvilogError(f"{config_path}: it cannot be written: {cause_of(error)}.") from error
    click.echo(f"Wrote {config_path}. Set your own place, instruments and façades in it, then run:")
    click.echo(f"  gvilog check -c {shlex.quote(str(config_path))}")
