"""How a mistake in a configuration is put into words."""

import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from logger.errors import UsageError

Key = tuple[str, ...]
MOST_PROBLEMS = 100  # that are listed


class Problem(NamedTuple):
    key: Key
    message: str

    def __str__(self) -> str:
        return f"{dotted(self.key)}: {self.message}"


def refuse(path: Path, problems: Iterable[Problem]) -> None:
    """Raise with the problems, a line each, if there is any."""
    if lines := [f"{path}: {problem}" for problem in itertools.islice(problems, MOST_PROBLEMS)]:
        raise UsageError("\n".join(lines))


def dotted(key: Key) -> str:
    return ".".join(part if re.fullmatch(r"[\w-]+", part, re.ASCII) else show(part) for part in key)


def show(value: object) -> str:
    """A value much as TOML writes it, with control characters escaped."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 70 else text[:67] + "..."


def nearest(name: str, choices: Iterable[str]) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    wanted = name.casefold()
    import difflib  # here, so that a sound configuration costs the daemon no memory for it

    close = difflib.get_close_matches(wanted, folded, n=1)
    # An abbreviation such as "lat" is too short to count as close.
    close = close or [choice for choice in folded if len(wanted) > 2 and choice.startswith(wanted)]
    return folded[close[0]] if close else None


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else all of them."""
    choices = list(choices)
    if match := nearest(name, choices):
        return f"Did you mean {show(match)}?"
    return f"Choose from {', '.join(map(show, choices))}." if choices else "There is none."
