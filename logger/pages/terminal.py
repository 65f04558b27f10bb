"""Blocks as text. Charts have no such form."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from logger.pages.blocks import Block, Heading, Notice, Strong, Table, Text

_UNWRAPPED = 200  # columns, when the output is not a terminal


def print_blocks(blocks: Iterable[Block]) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNWRAPPED
    for block in blocks:
        if isinstance(block, Table):
            console.print(f"\n{block.caption}", soft_wrap=True)
            console.print(_table(block))
            console.print(block.note, soft_wrap=True)
        elif isinstance(block, Heading):
            console.print(block.text, style="bold", soft_wrap=True)
        elif isinstance(block, Text | Notice):
            console.print(block.text, soft_wrap=True)


def _table(table: Table) -> RichTable:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(table.header):
        # Folded, since a number that is cut short reads as another number.
        side = "left" if index < table.labels else "right"
        drawn.add_column(RichText(title), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in table.rows:
        drawn.add_row(*(RichText(cell, "bold" * isinstance(cell, Strong)) for cell in row))
    return drawn
