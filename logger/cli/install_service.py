import os
from pathlib import Path

import click
from click.core import ParameterSource

from logger.cli.common import config_option, warn
from logger.errors import UsageError


@click.command("install-service")
@config_option
@click.option("--dry-run", is_flag=True, help="Show the steps, and take none.")
@click.option(
    "--root",
    type=click.Path(path_type=Path, file_okay=False),
    default="/",
    help="Install into the system that is mounted here, and start nothing.",
)
@click.pass_context
def command(context: click.Context, config_path: Path, dry_run: bool, root: Path) -> None:
    """Set up the user, folders, configuration and systemd units, and start the station.

    With no configuration to install, it writes one to edit, and starts nothing.
    """
    from logger.operations.memory_limit import memory_limit_warning
    from logger.operations.service import INSTALLED_CONFIG, installation, program_is_hidden

    live = root.resolve() == Path("/")
    if live and not dry_run and (os.geteuid() or not Path("/run/systemd/system").is_dir()):
        raise UsageError("This needs root on a system that runs systemd. Use sudo, or --root.")
    named = context.get_parameter_source("config_path") is not ParameterSource.DEFAULT
    source = config_path if named or config_path.exists() else None
    kept = (root / INSTALLED_CONFIG.relative_to("/")).exists()
    for step in installation(source, root):
        click.echo(f"would {step.description}" if dry_run else step.description)
        if not dry_run:
            step.take()
    if program_is_hidden():
        warn(
            "gvilog is in a home or temporary folder, where the service may not reach it. Use /opt."
        )
    if live and (warning := memory_limit_warning()):
        warn(warning)
    if kept and source:
        warn(f"{source} was not installed, since {INSTALLED_CONFIG} exists. Edit that one.")
    if not (kept or source):
        click.echo(f"Edit {INSTALLED_CONFIG}, then run this again to start the station.")
