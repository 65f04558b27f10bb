"""The output of `report` and `assess`: a summary or JSON in the terminal, and an HTML page."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from logger.cli.common import PAGE_MODULES, F, require_extra

if TYPE_CHECKING:
    from logger.config import Config
    from logger.pages.blocks import Block, Document


def result_options(default_page: str) -> Callable[[F], F]:
    """Add --output and --json to a command, which receives them as `output` and `as_json`."""
    output = click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path, dir_okay=False),
        help=f"Write the page to this file.  [default: {default_page}, or none with --json]",
    )
    as_json = click.option(
        "--json", "as_json", is_flag=True, help="Print every figure as JSON, not the summary."
    )
    return lambda function: output(as_json(function))


def page_path(config: "Config", output: Path | None, as_json: bool, default: str) -> Path | None:
    """The file to write the page to, if any. Call it first, so that a mistake is reported early."""
    from logger.export.output import check_output

    page = output or (None if as_json else Path(default))
    if page:
        check_output(page, config.storage.path)
        require_extra("web", *PAGE_MODULES)
    return page


def give_results(
    result: object,
    summary: Callable[[], Iterable["Block"]],
    document: Callable[[], "Document"],
    page: Path | None,
    as_json: bool,
) -> None:
    """Write the page, and print either the summary or `result` as JSON.

    `result` may be made of dataclasses, structs, dictionaries and arrays.
    """
    from logger.export.output import to_json, whole_file
    from logger.pages.html import standalone
    from logger.pages.terminal import print_blocks

    # The page is written first, because printing to a closed pipe ends the program.
    if page:
        text = standalone(document())
        with whole_file(page) as file:
            file.write(text)
    if as_json:
        click.echo(to_json(result))
    else:
        print_blocks(summary())
    if page:
        click.echo(f"Wrote {click.format_filename(page)}", err=as_json)
