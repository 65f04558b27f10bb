"""What a format tells the reader about one file: where its data is, and what the data means."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from logger.pipeline.samples import Span

Row = Sequence[str]


@dataclass(frozen=True)
class StampColumn:
    """Gets the stamp from one cell of a row. Unlike a plain function, it allows the fast parser."""

    position: int

    def __call__(self, row: Row) -> str:
        return row[self.position]


class VerdictColumn(NamedTuple):
    """A column that holds the instrument's verdict on the readings in another column."""

    name: str
    parse: Callable[[str], int]  # from a cell to PASSED, FAILED or NOT_TESTED


@dataclass(frozen=True)
class Layout:
    """The first four attributes are required. A format sets only those others that it needs.

    Attributes
    ----------
    delimiter
        The character between cells, or None for runs of spaces.
    header
        The name of each column.
    preamble
        Every row before the data. These rows are also skipped where joined files repeat them.
    stamp
        Gets a row's time stamp, as a text that `timestamps.parse_stamps` can read.
    titles
        A row whose first cell is one of these is skipped. `formats.detect_format` sets them.
    has_footer
        Whether notes follow the data, after a blank line.
    utc_offset
        The seconds by which the file's clock is ahead of UTC, if the file says so.
    shift
        The seconds to add to each stamp to get the time that it stands for.
    day_first
        Whether 01/02/2026 is 1 February, if the file says so.
    step
        The seconds between rows, if the format fixes them.
    span
        Gets a row's span, if each row states its own. It raises ValueError with the reason
        if it cannot.
    instants
        The columns that hold instants. The others hold means that end at their stamp.
    statistics
        The columns that hold neither, such as maxima, each with words that say what it holds.
    column_names
        Gets the names that a channel's column may have, in place of those in the configuration.
    aliases
        For a channel with no column of its name: a pattern for the format's name, in lower case.
    sums
        For a channel with no column at all: the columns that add up to it.
    why_not_horizontal
        If the file's irradiance is not for the horizontal: a message that says what to do.
    units
        The unit of each column, if the file has a row of units.
    units_in_names
        Whether a text in brackets at the end of a column's name is its unit.
    missing
        For a column: the number that means "no value" there, besides `numbers.SENTINELS`.
    verdicts
        For a column: where to find the instrument's verdict on it.
    flags_missing_values
        Whether the format flags every missing value as bad. Such a flag is not a verdict.
    place
        The latitude and longitude that the file states.
    """

    delimiter: str | None
    header: Row
    preamble: Sequence[Row]
    stamp: Callable[[Row], str]
    titles: Collection[str] = ()
    has_footer: bool = False

    utc_offset: int | None = None
    shift: int = 0
    day_first: bool | None = None
    step: int | None = None
    span: Callable[[Row], Span] | None = None
    instants: Collection[str] = ()
    statistics: Mapping[str, str] = field(default_factory=dict)

    column_names: Callable[[str], list[str]] | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)
    sums: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    why_not_horizontal: str | None = None

    units: Row = ()
    units_in_names: bool = True
    missing: Mapping[str, float] = field(default_factory=dict)
    verdicts: Mapping[str, VerdictColumn] = field(default_factory=dict)
    flags_missing_values: bool = False
    place: tuple[float, float] | None = None
