"""What a format tells the reader about one file: where its data is, and what the data means."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

from logger.pipeline.samples import Span

Row = Sequence[str]


@dataclass(frozen=True)
class TimeColumns:
    """Gets a row's stamp, as a text that `stamps.parse_stamps` can read.

    `rewrite` makes that text from the cells at `positions`, or raises ValueError. Without it, the
    cells are joined with spaces. If each row has a start and an end, `end` gets the end.
    """

    positions: tuple[int, ...]
    rewrite: Callable[..., str] | None = None
    end: "TimeColumns | None" = None

    def __call__(self, row: Row) -> str:
        """If the cells make no stamp, the result is a text that cannot be read."""
        if not self.rewrite:
            return self.written(row)
        try:
            return self.rewrite(*(row[position].strip() for position in self.positions))
        except ValueError:
            return ""

    def written(self, row: Row) -> str:
        return " ".join([row[position].strip() for position in self.positions])

    @property
    def all_positions(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self.positions + (self.end.positions if self.end else ())))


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
    time
        The columns that give a row's time.
    titles
        A row whose first cell is one of these is skipped. `formats.detect_format` sets them.
    has_footer
        Whether notes follow the data, after a blank line.
    rewrite_lines
        For a format that is not a plain table: gets one line of a table for each line of the file.
        A line with no data must become a blank one.
    fault
        Gets the reason to reject a row, if there is one.
    zone
        The zone of the file's clock, if the file says so.
    zone_name
        A name such as "CET" in the header, which does not say whether there is daylight saving.
    shift
        The seconds to add to each stamp to get the time that it stands for.
    date_order
        One of `stamps.ORDERS`, if the header says so.
    stamps
        "end", "start" or "instant", if the format fixes what a stamp stands for.
    usual_stamps
        What a stamp stands for, if neither the format nor the user says so.
    step
        The seconds between rows, if the format fixes them.
    span
        Gets a row's span, if each row states its own. It raises ValueError with the reason
        if it cannot.
    instants
        The columns that hold instants, whatever `usual_stamps` is.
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
        For a column's position: its unit, if the file or its format states one.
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
    time: TimeColumns
    titles: Collection[str] = ()
    has_footer: bool = False
    rewrite_lines: Callable[[Iterator[str]], Iterator[str]] | None = None
    fault: Callable[[Row], str | None] | None = None

    zone: tzinfo | None = None
    zone_name: str | None = None
    shift: int = 0
    date_order: str | None = None
    stamps: str | None = None
    usual_stamps: str = "end"
    step: int | None = None
    span: Callable[[Row], Span] | None = None
    instants: Collection[str] = ()
    statistics: Mapping[str, str] = field(default_factory=dict)

    column_names: Callable[[str], list[str]] | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)
    sums: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    why_not_horizontal: str | None = None

    units: Mapping[int, str] = field(default_factory=dict)
    missing: Mapping[str, float] = field(default_factory=dict)
    verdicts: Mapping[str, VerdictColumn] = field(default_factory=dict)
    flags_missing_values: bool = False
    place: tuple[float, float] | None = None


def units_by_name(header: Row, units: Mapping[str, str]) -> dict[int, str]:
    """`Layout.units`, from the unit of each name."""
    names = (name.strip() for name in header)
    return {position: units[name] for position, name in enumerate(names) if name in units}
