"""Find each channel's column in a file's header."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from logger.config import Config
from logger.config.problems import dotted, nearest, show
from logger.errors import UsageError
from logger.files.layout import Layout, Row

_UNIT = re.compile(r" ?[\[(](?![\d, ]+\))([^\[\]()]*)[\])]$")  # but not an array's index


def plain_name(name: str) -> str:
    """Without case, padding, or the apostrophe that keeps a spreadsheet from seeing a formula."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removeprefix("'")


def unit_of(layout: Layout, column: int) -> str:
    if column < len(layout.units) and layout.units[column].strip():
        return layout.units[column].strip(" []()")
    in_name = layout.format != "PVGIS" and _UNIT.search(layout.header[column].strip())
    return in_name[1] if in_name else ""


def column_names(config: Config, channel: str) -> list[str]:
    """The names that a channel's column may have, best first."""
    settings = config.channels[channel]
    if settings.column:
        return [settings.column]
    # Sensors of one model all call their field the same, which says nothing in a file.
    fields = [other.field for other in config.channels.values()]
    names = [settings.field] if settings.field and fields.count(settings.field) == 1 else []
    return [*names, channel]


def count_named(config: Config, row: Row) -> int:
    """How many of a row's cells are the name of a channel's column."""
    wanted = {
        plain_name(name) for channel in config.channels for name in column_names(config, channel)
    }
    plain = map(plain_name, row)
    return sum(
        not wanted.isdisjoint((name, _UNIT.sub("", name), name.removesuffix("_avg")))
        for name in plain
    )


def match_columns(config: Config, layout: Layout, path: Path) -> dict[str, tuple[int, ...]]:
    """For each channel that the file has, the position of its column, or of those to add up."""
    found: dict[str, tuple[int, ...]] = {}
    for channel in config.channels:
        hits = next(filter(None, _candidates(config, layout, channel)), [])
        key = dotted(("channels", channel, "column"))
        if len(hits) > 1:
            names = ", ".join(show(layout.header[n]) for n in hits)
            fix = (
                "Rename one."
                if len({layout.header[n] for n in hits}) == 1
                else f"Choose with {key}."
            )
            raise UsageError(f"{path}: {len(hits)} columns fit channel {channel}: {names}. {fix}")
        if rivals := [other for other, columns in found.items() if columns == tuple(hits)]:
            both = f"channels {show(rivals[0])} and {show(channel)}"
            raise UsageError(
                f"{path}: column {show(layout.header[hits[0]])} fits {both}. Set {key}."
            )
        parts = layout.sums.get(channel, ())
        if hits:
            found[channel] = (hits[0],)
        elif parts and set(parts) <= set(layout.header):
            found[channel] = tuple(map(layout.header.index, parts))
    if not found:
        raise _no_columns(config, layout, path)
    return found


def _candidates(config: Config, layout: Layout, channel: str) -> Iterator[list[int]]:
    """The columns that fit by each rule in turn, from the strictest."""
    names = [plain_name(name) for name in layout.header]
    wanted = layout.columns(channel) if layout.columns else column_names(config, channel)
    for name in wanted:
        yield [n for n, other in enumerate(layout.header) if other.strip() == name]
        yield [n for n, other in enumerate(names) if other == plain_name(name)]
    for name in map(plain_name, wanted):
        yield [
            n
            for n, other in enumerate(names)
            if name in (_UNIT.sub("", other), other.removesuffix("_avg"))
        ]
    if layout.format not in (
        "CSV",
        "TOA5",
    ):  # `column` was probably meant for the station's own files
        yield [n for n, other in enumerate(names) if _UNIT.sub("", other) == channel]
    if pattern := layout.aliases.get(channel):
        yield [n for n, other in enumerate(names) if re.fullmatch(pattern, other)]


def _no_columns(config: Config, layout: Layout, path: Path) -> UsageError:
    if not config.channels:
        return UsageError("The configuration has no channel to import into. Add [channels.ghi].")
    if layout.format == "PVGIS":
        return UsageError(f"{path}: it is for a tilted plane. Download it again with a slope of 0.")
    channel = next(iter(config.channels))
    names = ", ".join(map(show, layout.header[:40])) + ", ..." * (len(layout.header) > 40)
    key, guess = dotted(("channels", channel, "column")), nearest(channel, layout.header)
    fix = f"Name each channel's column, as in {key} = {show(guess or 'GHI_Avg')}."
    return UsageError(f"{path}: no column belongs to a channel. It has {names}. {fix}")
