"""Where things are in a file, and what its format settles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from logger.pipeline.samples import Span

Row = Sequence[str]


@dataclass(frozen=True)
class Column:
    """Gets a stamp that is in one cell."""

    position: int

    def __call__(self, row: Row) -> str:
        return row[self.position]


@dataclass
class Layout:
    format: str
    delimiter: str | None  # None for runs of spaces
    header: Row
    preamble: list[list[str]]  # every row before the data; concatenated files repeat them
    stamp: Callable[[Row], str]
    units: Row = ()
    # For a channel with no column of its name: a pattern for the name that the format uses.
    aliases: dict[str, str] = field(default_factory=dict)
    sums: dict[str, tuple[str, ...]] = field(default_factory=dict)  # channel: columns to add up
    missing: dict[str, float] = field(default_factory=dict)  # column: its own sentinel
    # For a column: the one with the instrument's verdict, and how to read that.
    verdicts: dict[str, tuple[str, Callable[[str], int]]] = field(default_factory=dict)
    cadence: Callable[[Row], Span] | None = None  # where each row gives its own
    columns: Callable[[str], list[str]] | None = (
        None  # a channel's, whatever the configuration says
    )
    processing: dict[str, str] = field(default_factory=dict)  # column: Smp, Avg, Max and so on
    offset: int | None = None  # of its clock from UTC, in seconds
    shift: int = 0  # seconds from its stamps to the times that they stand for
    step: int | None = None
    day_first: bool | None = None
    place: tuple[float, float] | None = None  # latitude and longitude
    has_footer: bool = False  # after a blank line
