"""The one step that decides what a file's times mean: their order, zone and convention.

Each comes from the file if the file states it, and otherwise from the user's option. An option
that contradicts the file is refused. The columns that give the time are in the file's `Layout`.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from logger.config import Config
from logger.config.problems import dotted
from logger.files.columns import Column
from logger.files.conventions import Conventions, OptionError
from logger.files.date_order import decide_date_order
from logger.files.layout import Layout
from logger.files.rows import scan_rows
from logger.files.stamps import Stamps, parse_stamps
from logger.files.text import TextFile
from logger.files.zones import fixed_zone
from logger.solar.arrays import Floats

STAMPS_IN_WORDS = {
    "end": "means that end at their stamp",
    "start": "means that start at their stamp",
    "middle": "means with their stamp in the middle",
    "instant": "instants",
}
# The share of a row's span that lies after its stamp.
AFTER_STAMP = {"end": 0.0, "start": 1.0, "middle": 0.5, "instant": 0.0}


@dataclass(frozen=True)
class FileTime:
    """What a file's times mean.

    Attributes
    ----------
    date_order
        One of `stamps.ORDERS`, or None if the dates need none.
    zone, zone_source
        The zone of the stamps that have none, and words that say where it comes from.
    stamps
        For each channel: a key of `STAMPS_IN_WORDS`.
    fixes_stamps
        Whether the file leaves no room for --stamps.
    step
        The step that the file states or the user has given, if there is one.
    """

    date_order: str | None
    zone: tzinfo | None
    zone_source: str
    stamps: dict[str, str]
    fixes_stamps: bool
    step: int | None
    warnings: list[str]

    @property
    def has_means(self) -> bool:
        return any(stamps != "instant" for stamps in self.stamps.values())


def decide_time(
    file: TextFile,
    layout: Layout,
    columns: Mapping[str, Column],
    config: Config,
    given: Conventions,
) -> FileTime:
    order, warning = decide_date_order(file, layout, given)
    zone, zone_source = _choose_zone(layout, columns, config, given)
    stamps, step = layout.stamps, layout.step
    allowed = {stamps}
    if layout.span:
        for name in given.given & {"stamps", "step"}:
            raise OptionError(file.path, given, name, "each row states its own span and kind")
    elif layout.time.end:
        step = _usual_period(file, layout, order)
        # Such a mean both starts at one stamp and ends at the other.
        stamps, allowed = ("start", {"start", "end"}) if step else ("instant", {"instant"})
    if stamps and given.stamps and given.stamps not in allowed:
        rows = "have a start and an end" if len(allowed) > 1 else f"are {STAMPS_IN_WORDS[stamps]}"
        raise OptionError(file.path, given, "stamps", f"its rows {rows}")
    if step and given.step and given.step != step:
        raise OptionError(file.path, given, "step", f"it states that each row stands for {step} s")

    def usual(column: Column) -> str:
        return "instant" if column.name in layout.instants else layout.usual_stamps

    return FileTime(
        date_order=order,
        zone=zone,
        zone_source=zone_source,
        stamps={name: stamps or given.stamps or usual(column) for name, column in columns.items()},
        fixes_stamps=bool(stamps or layout.span),
        step=step or given.step,
        warnings=[warning] if warning else [],
    )


def _choose_zone(
    layout: Layout, columns: Mapping[str, Column], config: Config, given: Conventions
) -> tuple[tzinfo | None, str]:
    """The file's own zone, or the option, or the clock of the datalogger that fills the channels.

    Whether the option agrees with the file depends on the dates, so the reader checks that.
    """
    if layout.zone:
        return layout.zone, "as the file states"
    if given.zone:
        return given.zone, f"from {given.option('zone')}"
    clocks = {}
    for channel in columns:
        name = config.channels[channel].instrument or ""
        if name in config.instruments and config.instruments[name].offset_seconds is not None:
            clocks[config.instruments[name].offset_seconds] = name
    if len(clocks) != 1 or layout.zone_name:
        return None, ""
    offset, name = clocks.popitem()
    return fixed_zone((offset or 0) / 3600), f"from {dotted(('instruments', name, 'utc_offset'))}"


def _usual_period(file: TextFile, layout: Layout, order: str | None) -> int | None:
    _, rows = next(scan_rows(file, layout), ([], []))
    starts = parse_stamps([layout.time(row) for row in rows], order)
    lengths = period_lengths(layout, rows, starts, order)
    counts = Counter(lengths[lengths >= 0].tolist())
    return int(counts.most_common(1)[0][0]) or None if counts else None


def period_lengths(
    layout: Layout, rows: list[list[str]], starts: Stamps, order: str | None
) -> Floats:
    """The seconds from each row's start to its end. It is NaN where either cannot be read."""
    assert layout.time.end
    ends = parse_stamps([layout.time.end(row) for row in rows], order)
    have_zones = ~np.isnan(starts.offset + ends.offset)
    lengths = np.where(have_zones, ends.seconds - starts.seconds, ends.local - starts.local)
    # An end may share the date of its start, as in "23:50 - 00:00", or be 12:09:59 for 12:10.
    lengths = np.where(lengths <= -23 * 3600, lengths + 86400, lengths)
    return np.where(lengths % 10 == 9, lengths + 1, lengths)
