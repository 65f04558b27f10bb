"""What the user says about a file, with the options of `gvilog import`."""

from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from pathlib import Path
from typing import Any

from logger.errors import UsageError


@dataclass(frozen=True)
class Conventions:
    """None leaves the choice to the file. Each attribute but `zone` is named like its option."""

    zone: tzinfo | None = None
    dates: str | None = None  # "day-first", "month-first" or "year-first"
    decimal: str | None = None  # "." or ","
    stamps: str | None = None  # "end", "start", "middle" or "instant"
    step: int | None = None
    time_column: tuple[str, ...] | None = None  # names, or positions from 1
    time_format: str | None = None

    @property
    def given(self) -> set[str]:
        return {name for name, value in vars(self).items() if value}

    def without(self, name: str) -> "Conventions":
        changes: dict[str, Any] = {name: None}
        return replace(self, **changes)

    def option(self, name: str) -> str:
        """The option that sets an attribute."""
        if name == "zone" and self.zone:
            return "--utc-offset" if isinstance(self.zone, timezone) else "--timezone"
        return f"--{name.replace('_', '-')}"


class OptionError(UsageError):
    """An option cannot apply to a file, because the file itself says something else."""

    def __init__(self, path: Path, given: Conventions, name: str, reason: str) -> None:
        option = given.option(name)
        super().__init__(f"{path}: {option} cannot apply, because {reason}. Leave {option} out.")
        self.name = name
        self.reason = reason
