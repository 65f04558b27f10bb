"""Commands and configuration lines that a user can copy as they stand."""

import json
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from logger.diagnose.days import Days
from logger.diagnose.stretches import Stretch


def quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def listed(names: Iterable[str]) -> str:
    *others, last = map(quoted, names)
    return f"{', '.join(others)} and {last}" if others else last


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def table(*keys: str) -> str:
    """A TOML table's dotted name."""
    return ".".join(key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else quoted(key) for key in keys)


def block(*lines: str) -> str:
    return "".join(f"\n    {line}" for line in lines)


@dataclass(frozen=True)
class Advisor:
    config_path: Path

    def reprocess(self, since: date | None = None) -> str:
        return self._command("reprocess", *(["--from", str(since)] if since else []))

    def setting(self, keys: tuple[str, ...], line: str, since: date | None = None) -> str:
        """Finishes a sentence such as "If it is meant to, ..."."""
        return f"set this under [{table(*keys)}]:{block(line)}\nThen run:{self.reprocess(since)}"

    def mark(self, channels: Iterable[str], start: date | str, end: date | str, reason: str) -> str:
        names = list(channels)
        options = ["--from", str(start), "--to", str(end), "--reason", reason]
        dashed = any(name.startswith("-") for name in names)
        return self._command("mark", *([*options, "--", *names] if dashed else [*names, *options]))

    def mark_stretch(
        self, channels: Iterable[str], stretch: Stretch, days: Days, reason: str
    ) -> str:
        """Out to the nearest days that seemed sound, in which it may have begun or ended."""
        first, last = max(stretch.earliest - 1, 0), min(stretch.latest + 1, days.count - 1)
        return self.mark(channels, days.date(first), days.date(last), reason)

    def _command(self, name: str, *arguments: str) -> str:
        return block(shlex.join(["gvilog", name, "-c", str(self.config_path), *arguments]))
