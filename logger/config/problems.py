"""How a mistake in a configuration is put into words."""

import itertools
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from logger.errors import UsageError

Key = tuple[str, ...]  # the path to a key, such as ("facades", "south", "azimuth")
MOST_PROBLEMS = 100  # no more than this many are listed


class Problem(NamedTuple):
    """A mistake in one key. The message follows the key, so it starts in lower case."""

    key: Key
    message: str

    def __str__(self) -> str:
        return f"{dotted(self.key)}: {self.message}"


def refuse(path: Path, problems: Iterable[Problem]) -> None:
    """If there are problems, raise a UsageError with a line for each."""
    lines = [f"{path}: {problem}" for problem in itertools.islice(problems, MOST_PROBLEMS)]
    if lines:
        raise UsageError("\n".join(lines))


def dotted(key: Key) -> str:
    """A key as TOML writes it, such as `facades."façade sud".azimuth`."""
    return ".".join(part if re.fullmatch(r"[\w-]+", part, re.ASCII) else show(part) for part in key)


def show(value: object) -> str:
    """A value much as TOML writes it. Control characters are escaped, and a long value is cut."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 70 else text[:67] + "..."


def show_some(values: Sequence[object], most: int = 40) -> str:
    """A list of values. A long one is cut."""
    more = f" and {len(values) - most} more" if len(values) > most else ""
    return ", ".join(map(show, values[:most])) + more


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that is spelt most like `name`, or None if none is close."""
    import difflib  # only here, so that the daemon does not load it for a valid configuration

    by_lower_case = {choice.casefold(): choice for choice in choices}
    wanted = name.casefold()
    close = difflib.get_close_matches(wanted, by_lower_case, n=1)
    if not close and len(wanted) > 2:  # difflib misses an abbreviation such as "lat"
        close = [choice for choice in by_lower_case if choice.startswith(wanted)]
    return by_lower_case[close[0]] if close else None


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else all of them."""
    choices = list(choices)
    if match := nearest(name, choices):
        return f"Did you mean {show(match)}?"
    if not choices:
        return "There is none to choose from."
    return f"Choose from {', '.join(map(show, choices))}."
