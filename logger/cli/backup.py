from pathlib import Path

import click

from logger.cli.common import config_option, load, warn


@click.command("backup")
@config_option
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="Write the copy to this new file, or into this folder.  [default: storage.backups]",
)
def command(config_path: Path, output: Path | None) -> None:
    """Copy the database, and verify the copy.

    The daemon can keep running.
    """
    from logger.operations.backups import back_up
    from logger.store.disks import disk_of

    config = load(config_path)
    copy = back_up(config, output)
    click.echo(f"{copy}: {copy.stat().st_size / 1e6:.1f} MB, verified")
    if disk_of(copy) == disk_of(config.storage.path):
        warn("the copy is on the same disk as the database. If that disk fails, both are lost.")
