"""Find each channel's column in a file's header."""

from collections.abc import Sequence
from pathlib import Path

from logger.config import Config
from logger.config.problems import dotted, nearest, show
from logger.errors import UsageError
from logger.files.text import FileError


def column_names(config: Config, channel: str) -> list[str]:
    """The names that a channel's column may have, best first."""
    settings = config.channels[channel]
    if settings.column:
        return [settings.column]
    # Sensors of one model all call their field the same, which says nothing in a file.
    fields = [other.field for other in config.channels.values()]
    return (
        [settings.field, channel]
        if settings.field and fields.count(settings.field) == 1
        else [channel]
    )


def match_columns(config: Config, header: Sequence[str], path: Path) -> dict[str, int]:
    """Channel to position, for the channels that the file has. Case and padding do not count."""
    names = [name.strip() for name in header]
    found: dict[str, int] = {}
    for channel in config.channels:
        for wanted in column_names(config, channel):
            hits = [n for n, name in enumerate(names) if name == wanted] or [
                n for n, name in enumerate(names) if name.casefold() == wanted.strip().casefold()
            ]
            if len(hits) > 1:
                raise FileError(
                    f"{path}: {len(hits)} columns are named {show(wanted)}. Rename one."
                )
            if hits and (rivals := [other for other, n in found.items() if n == hits[0]]):
                both = f"channels {show(rivals[0])} and {show(channel)}"
                raise UsageError(
                    f"{path}: column {show(wanted)} fits {both}. Set each one's column."
                )
            if hits:
                found[channel] = hits[0]
                break
    return found


def no_columns_error(config: Config, header: Sequence[str], path: Path) -> UsageError:
    if not config.channels:
        return UsageError("The configuration has no channel to import into. Add [channels.ghi].")
    channel = next(iter(config.channels))
    return UsageError(
        f"{path}: no column belongs to a channel. Its first line has {show(list(header))}. "
        f"Name each channel's column, as in {dotted(('channels', channel, 'column'))} = "
        f"{show(nearest(channel, header) or 'GHI_Avg')}."
    )
