from pathlib import Path

import click

from logger.cli.common import config_option, load


@click.command("backup")
@config_option
@click.option(
    "--output",
    type=click.Path(path_type=Path),
    help="A new file, or a folder.  [default: storage.backups]",
)
def command(config_path: Path, output: Path | None) -> None:
    """Copy the database and verify the copy. The daemon may be running."""
    from logger.operations.backups import back_up

    copy = back_up(load(config_path), output)
    click.echo(f"{copy}: {copy.stat().st_size / 1e6:.1f} MB, verified")
