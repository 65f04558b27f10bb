"""Find each channel's column in a file's header."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from logger.config import Config
from logger.config.problems import dotted, show, show_some
from logger.errors import UsageError
from logger.files.layout import Layout, Row
from logger.files.names import plain_name, short_names, words_of

Series = tuple[str, ...]  # the cells that say which series a row of a long table belongs to


class Column(NamedTuple):
    """Where a channel's readings are."""

    positions: tuple[int, ...]  # of its column, or of the columns to add up
    name: str
    unit: str  # empty if the file states none
    series: Series | None = None


class NoColumnsError(UsageError):
    """Nothing in a table belongs to a channel."""

    def __init__(self, path: Path, reason: str, fix: str) -> None:
        super().__init__(f"{path}: {reason}. {fix}")
        self.reason = reason


def match_columns(
    config: Config, layout: Layout, custom_names: bool, path: Path
) -> dict[str, Column]:
    """The column of each channel that has one. `custom_names` is that of the file's `Format`."""
    found: dict[str, Column] = {}
    for channel in config.channels:
        matches = next(filter(None, _matches_by_rule(config, layout, custom_names, channel)), [])
        if len(matches) > 1:
            raise _several_columns(layout, channel, matches, path)
        parts = layout.sums.get(channel, ())
        if not matches and parts and set(parts) <= set(layout.header):
            matches = list(map(layout.header.index, parts))
        if not matches:
            continue
        name = " + ".join(layout.header[position].strip() for position in matches)
        fix = f"Set {column_key(channel)} to another column."
        for other, column in found.items():
            if column.positions == tuple(matches):
                fault = f"fits channels {show(other)} and {show(channel)}"
                raise UsageError(f"{path}: column {show(name)} {fault}. {fix}")
        is_by_position = isinstance(config.channels[channel].column, int)
        if is_by_position and matches[0] in layout.time.all_positions:
            raise UsageError(f"{path}: column {matches[0] + 1} gives the time. {fix}")
        found[channel] = Column(tuple(matches), name, layout.units.get(matches[0], ""))
    return found


def _several_columns(layout: Layout, channel: str, matches: list[int], path: Path) -> UsageError:
    names = ", ".join(f"{show(layout.header[n])} (column {n + 1})" for n in matches[:40])
    return UsageError(
        f"{path}: {len(matches)} columns fit channel {channel}: {names}. "
        f"Choose with {column_key(channel)}, which takes a name or a position, as in "
        f"column = {matches[0] + 1}."
    )


def _matches_by_rule(
    config: Config, layout: Layout, custom_names: bool, channel: str
) -> Iterator[list[int]]:
    """The columns that fit a channel by each rule in turn. The strictest rule comes first."""
    position = config.channels[channel].column
    if isinstance(position, int) and not layout.column_names:
        yield [position - 1] if position <= len(layout.header) else []
    else:
        wanted = layout.column_names(channel) if layout.column_names else None
        yield from _matches_by_name(
            config, layout, channel, wanted or column_names(config, channel)
        )
    yield from standard_matches(layout, custom_names, channel)


def _matches_by_name(
    config: Config, layout: Layout, channel: str, wanted: list[str]
) -> Iterator[list[int]]:
    names = [plain_name(name) for name in layout.header]
    for name in wanted:
        yield [n for n, other in enumerate(layout.header) if other.strip() == name]
        yield [n for n, other in enumerate(names) if other == plain_name(name)]
    for name in map(plain_name, wanted):
        yield [n for n, other in enumerate(names) if name in short_names(other)]
    if config.measurand_of(channel).averaging == "sum":
        for name in map(plain_name, wanted):
            yield [n for n, other in enumerate(names) if other == f"{name}_tot"]


def standard_matches(layout: Layout, custom_names: bool, channel: str) -> Iterator[list[int]]:
    """The columns that a format's publisher means for a channel, whatever its `column` says."""
    names = [plain_name(name) for name in layout.header]
    if not custom_names:  # The channel's `column` was probably meant for the station's own files.
        yield [n for n, other in enumerate(names) if channel in (other, *short_names(other))]
    if pattern := layout.aliases.get(channel):
        yield [n for n, other in enumerate(names) if re.fullmatch(pattern, other)]


def column_names(config: Config, channel: str) -> list[str]:
    """The names that a channel's column may have, best first. It has none if it has a position."""
    settings = config.channels[channel]
    if settings.column:
        return [settings.column] if isinstance(settings.column, str) else []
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
    return sum(not wanted.isdisjoint((name, *short_names(name))) for name in map(plain_name, row))


def column_key(channel: str) -> str:
    """The key of the configuration that names a channel's column."""
    return dotted(("channels", channel, "column"))


def no_columns(config: Config, layout: Layout, path: Path, row: Row) -> UsageError:
    """`row` is one of the file's rows, to show what its columns hold."""
    if not config.channels:
        return UsageError("The configuration has no channel to import into. Add [channels.ghi].")
    if layout.why_not_horizontal:
        return UsageError(f"{path}: {layout.why_not_horizontal}")
    channel = next(iter(config.channels))
    if all(name == f"column {n}" for n, name in enumerate(layout.header, 1)):
        return NoColumnsError(
            path,
            f"it has no row with the names of its columns. One row is {show_some(row)}",
            f"Set {column_key(channel)} to the position of its column, counted from 1 and written "
            "without quotes. Do the same for each other channel.",
        )
    for name, settings in config.channels.items():
        if isinstance(settings.column, str) and settings.column.isdecimal():
            fix = f"For a position, leave out the quotes: {column_key(name)} = {settings.column}."
            return NoColumnsError(path, f"no column is named {show(settings.column)}", fix)
    similar = [name for name in layout.header if channel in words_of(name)]
    return NoColumnsError(
        path,
        f"no column belongs to a channel. Its columns are {show_some(layout.header)}",
        f"Name each channel's column, as in {column_key(channel)} = "
        f"{show(similar[0] if len(similar) == 1 else 'NAME')}.",
    )
