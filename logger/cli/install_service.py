import os
from pathlib import Path

import click
from click.core import ParameterSource

from logger.cli.common import config_option, warn
from logger.errors import UsageError


@click.command("install-service")
@config_option
@click.option("--dry-run", is_flag=True, help="Show the steps, but change nothing.")
@click.option(
    "--root",
    type=click.Path(path_type=Path, file_okay=False),
    default="/",
    help="Install into the system that is mounted at this folder, and start nothing.",
)
@click.pass_context
def command(context: click.Context, config_path: Path, dry_run: bool, root: Path) -> None:
    """Install the station as a systemd service, and start it.

    This sets up the user, the folders, the configuration and the units. If you have no
    configuration yet, it writes one for you to edit, and starts nothing.
    """
    from logger.operations.memory_limit import memory_limit_warning
    from logger.operations.service import INSTALLED_CONFIG, installation, program_is_hidden

    is_running_system = root.resolve() == Path("/")
    can_install = os.geteuid() == 0 and Path("/run/systemd/system").is_dir()
    if is_running_system and not dry_run and not can_install:
        raise UsageError(
            "This command needs root, on a system that runs systemd. Run it with sudo, or use "
            "--root to install into another system."
        )
    is_named = context.get_parameter_source("config_path") is not ParameterSource.DEFAULT
    source = config_path if is_named or config_path.exists() else None
    had_config = (root / INSTALLED_CONFIG.relative_to("/")).exists()
    for step in installation(source, root):
        click.echo(f"would {step.description}" if dry_run else step.description)
        if not dry_run:
            step.take()
    if program_is_hidden():
        warn(
            "gvilog is installed in a home or temporary folder, so the service may be unable to "
            "run it. Install gvilog in /opt/gvilog."
        )
    if is_running_system and (warning := memory_limit_warning()):
        warn(warning)
    if had_config and source:
        warn(f"{source} was not installed, because {INSTALLED_CONFIG} exists. Edit that file.")
    if not (had_config or source):
        click.echo(f"Edit {INSTALLED_CONFIG}, then run this again to start the station.")
