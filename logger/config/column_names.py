"""A channel's name as a column of an export of readings, where other columns may have it too."""

from collections.abc import Collection

EXPORT_HEADER = ("time", "span_s", "kind")
SET_APART = ":channel"


def collides(channel: str, channels: Collection[str]) -> bool:
    """Spreadsheets and SQL ignore letter case."""
    others = [name.casefold() for name in channels if name != channel]
    taken = (f"{name}{suffix}" for name in others for suffix in ("_raw", "_failed"))
    return channel.casefold() in (*EXPORT_HEADER, *taken)


def exported_name(channel: str, channels: Collection[str]) -> str:
    return channel + SET_APART * collides(channel, channels)
