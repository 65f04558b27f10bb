"""What several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from logger.config import Config

config_option = click.option(
    "-c",
    "--config",
    "config_path",
    type=click.Path(path_type=Path, readable=False),
    default="station.toml",
    show_default=True,
    help="The station's configuration.",
)


def warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)


def load(config_path: Path) -> "Config":
    from logger.config import load_config
    from logger.config.rules import doubts

    config = load_config(config_path)
    for doubt in doubts(config):
        warn(f"{config_path}: {doubt}")
    return config


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. Only a terminal shows the bar."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(label), total=1)
        yield lambda done: bar.update(task, completed=done)
