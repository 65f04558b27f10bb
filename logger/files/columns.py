"""Find each channel's column in a file's header."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from logger.config import Config
from logger.config.problems import dotted, nearest, show
from logger.errors import UsageError
from logger.files.layout import Layout, Row
from logger.files.units import without_unit

_NAMES_SHOWN = 40


def match_columns(
    config: Config, layout: Layout, custom_names: bool, path: Path
) -> dict[str, tuple[int, ...]]:
    """For each channel in the file: the position of its column, or of the columns to add up.

    `custom_names` is that of the file's `Format`.
    """
    found: dict[str, tuple[int, ...]] = {}
    for channel in config.channels:
        matches = next(filter(None, _matches_by_rule(config, layout, custom_names, channel)), [])
        names = [layout.header[column] for column in matches]
        if len(matches) > 1:
            fix = "Rename one." if len(set(names)) == 1 else f"Choose with {column_key(channel)}."
            raise UsageError(
                f"{path}: {len(names)} columns fit channel {channel}: "
                f"{', '.join(map(show, names))}. {fix}"
            )
        for other, columns in found.items():
            if columns == tuple(matches):
                raise UsageError(
                    f"{path}: column {show(names[0])} fits channels {show(other)} and "
                    f"{show(channel)}. Set {column_key(channel)} to another column."
                )
        parts = layout.sums.get(channel, ())
        if matches:
            found[channel] = (matches[0],)
        elif parts and set(parts) <= set(layout.header):
            found[channel] = tuple(map(layout.header.index, parts))
    if not found:
        raise _no_columns(config, layout, path)
    return found


def _matches_by_rule(
    config: Config, layout: Layout, custom_names: bool, channel: str
) -> Iterator[list[int]]:
    """The columns that fit a channel by each rule in turn. The strictest rule comes first."""
    names = [plain_name(name) for name in layout.header]
    wanted = layout.column_names(channel) if layout.column_names else column_names(config, channel)
    for name in wanted:
        yield [n for n, other in enumerate(layout.header) if other.strip() == name]
        yield [n for n, other in enumerate(names) if other == plain_name(name)]
    for name in map(plain_name, wanted):
        yield [n for n, other in enumerate(names) if name in _short_names(other)]
    if config.measurand_of(channel).averaging == "sum":
        for name in map(plain_name, wanted):
            yield [n for n, other in enumerate(names) if other == f"{name}_tot"]
    if not custom_names:  # The channel's `column` was probably meant for the station's own files.
        yield [n for n, other in enumerate(names) if without_unit(other) == channel]
    if pattern := layout.aliases.get(channel):
        yield [n for n, other in enumerate(names) if re.fullmatch(pattern, other)]


def column_names(config: Config, channel: str) -> list[str]:
    """The names that a channel's column may have, best first."""
    settings = config.channels[channel]
    if settings.column:
        return [settings.column]
    # Sensors of one model all have the same field, so a shared field cannot name a column.
    fields = [other.field for other in config.channels.values()]
    if settings.field and fields.count(settings.field) == 1:
        return [settings.field, channel]
    return [channel]


def count_channel_columns(config: Config, row: Row) -> int:
    """How many of a row's cells are the name of a channel's column."""
    wanted = {
        plain_name(name) for channel in config.channels for name in column_names(config, channel)
    }
    return sum(not wanted.isdisjoint((name, *_short_names(name))) for name in map(plain_name, row))


def plain_name(name: str) -> str:
    """A name in lower case, without padding or the apostrophe that marks text in a spreadsheet."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removeprefix("'")


def column_key(channel: str) -> str:
    """The key of the configuration that names a channel's column."""
    return dotted(("channels", channel, "column"))


def _short_names(name: str) -> tuple[str, str]:
    return without_unit(name), name.removesuffix("_avg")


def _no_columns(config: Config, layout: Layout, path: Path) -> UsageError:
    if not config.channels:
        return UsageError("The configuration has no channel to import into. Add [channels.ghi].")
    if layout.why_not_horizontal:
        return UsageError(f"{path}: {layout.why_not_horizontal}")
    names = ", ".join(map(show, layout.header[:_NAMES_SHOWN]))
    if len(layout.header) > _NAMES_SHOWN:
        names += ", ..."
    channel = next(iter(config.channels))
    example = nearest(channel, layout.header) or "GHI_Avg"
    return UsageError(
        f"{path}: no column belongs to a channel. Its columns are {names}. "
        f"Name each channel's column, as in {column_key(channel)} = {show(example)}."
    )
