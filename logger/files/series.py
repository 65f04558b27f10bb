"""Long tables, in which a column says which sensor or station each row belongs to.

To take such a table for one series would mix sensors, so the whole file is searched for others.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from logger.config import Config
from logger.config.problems import show, show_some
from logger.errors import UsageError
from logger.files.columns import Column, NoColumnsError, Series, column_key, column_names
from logger.files.layout import Layout, Row
from logger.files.names import plain_name, words_of
from logger.files.numbers import is_text
from logger.files.rows import scan_rows
from logger.files.stamps import parse_stamp
from logger.files.text import FileError, TextFile

# Names of columns, as the first word of `words_of`.
_VALUES = {"value", "val", "state", "reading", "wert", "messwert", "valor", "valeur", "valore"}
_DEVICES = {
    "station",
    "stations",
    "site",
    "device",
    "sensor",
    "logger",
    "host",
    "entity",
    "location",
}
_UNITS = {"unit", "units", "einheit", "unidad"}
_QUANTITIES = {
    *("field", "series", "variable", "parameter", "name", "channel", "metric", "tag", "topic"),
    *("measurement", "statistic", "quantity", "element", "id", "key", "point"),
}
_MOST_SERIES = 1000
_STAMPS_KEPT = 50


class LongTable(NamedTuple):
    positions: tuple[int, ...]  # of the columns that make a `Series`
    columns: dict[str, Column]
    unused: list[str]  # the names of the series that no channel reads

    def warnings(self) -> Iterator[str]:
        """A series that differs from a channel's only in case or punctuation may be the same."""
        for channel, column in self.columns.items():
            for name in self.unused:
                if _letters_and_digits(name) == _letters_and_digits(column.name):
                    yield f"{channel} is read from {show(column.name)}, but not from {show(name)}"


def _letters_and_digits(name: str) -> str:
    return "".join(filter(str.isalnum, plain_name(name)))


@dataclass
class _Labels:
    """The different texts in one column, with the stamps of their first rows and their last."""

    first: dict[str, list[str]] = field(default_factory=dict)
    last: dict[str, str] = field(default_factory=dict)
    rows: int = 0
    changes: int = -1
    latest: str | None = None

    def add(self, label: str, stamp: str) -> None:
        if len(self.first) > _MOST_SERIES:
            return
        stamps = self.first.setdefault(label, [])
        if len(stamps) < _STAMPS_KEPT:
            stamps.append(stamp)
        self.last[label] = stamp
        self.rows += 1
        self.changes += label != self.latest
        self.latest = label

    def share_their_stamps(self) -> bool:
        stamps = [stamp for kept in self.first.values() for stamp in set(kept)]
        return len(set(stamps)) < 0.7 * len(stamps)

    def overlap(self, order: str | None) -> bool:
        spans = sorted(
            sorted(parse_stamp(stamp, order)[0] for stamp in (stamps[0], self.last[label]))
            for label, stamps in self.first.items()
        )
        return any(later[0] < earlier[1] for earlier, later in pairwise(spans))

    def are_series(self, is_device: bool, has_one_value: bool, order: str | None) -> bool:
        """Whether they are, unlike a status or a remark."""
        are_stacked = self.changes == len(self.first) - 1
        take_turns = has_one_value and self.changes > 0.8 * self.rows >= 2 * len(self.first)
        overlap = (is_device or are_stacked or take_turns) and self.overlap(order)
        return overlap or self.share_their_stamps()


def find_long_table(
    file: TextFile, layout: Layout, config: Config, direct: dict[str, Column], order: str | None
) -> LongTable | None:
    """The file as a long table, if it is one. `direct` has the columns that fit by their name."""
    firsts = ["".join(words_of(name)[:1]) for name in layout.header]
    read = {position for column in direct.values() for position in column.positions}
    value = next((n for n, name in enumerate(layout.header) if _is_value(name)), None)
    if read - {value}:
        value = None
    read = read or ({value} if value is not None else set())
    _, sample = next(scan_rows(file, layout), ([], []))
    others = set(range(len(firsts))) - read - set(layout.time.all_positions)
    texts = {
        n for n in others if 2 * sum(is_text(row[n]) for row in sample[:50]) > len(sample[:50])
    }
    devices = {
        n for n in others if firsts[n] in _DEVICES and (n in texts or _is_id(layout.header[n]))
    }
    named = set()
    if value is not None:
        quantities = {n for n in others if firsts[n] in _QUANTITIES and _is_id(layout.header[n])}
        named = devices | quantities | {n for n in texts if firsts[n] in _QUANTITIES | _UNITS}

    labels = {position: _Labels() for position in (texts | devices) - named}
    for row in _rows_with_values(file, layout, read) if labels else ():
        stamp = layout.time(row)
        for position, seen in labels.items():
            seen.add(row[position].strip(), stamp)
    found = {n for n in labels if labels[n].are_series(n in devices, value is not None, order)}
    if not (positions := tuple(sorted(named | found))):
        return None
    unit = next((index for index, n in enumerate(positions) if firsts[n] in _UNITS), None)
    names = _series_names(file, layout, positions, unit)
    return _match(file, layout, config, direct, value, positions, names, unit)


def _is_value(name: str) -> bool:
    words = words_of(name)
    return 0 < len(words) < 3 and words[0] in _VALUES and not name.rstrip()[-1].isdigit()


def _is_id(name: str) -> bool:
    """Whether numbers in this column are names. Those in "Sensor 1" and "Logger temp" are not."""
    words = words_of(name)
    return set(words[1:]) <= {"id", "no", "nr", "number"} and not any(map(str.isdigit, name))


def _rows_with_values(file: TextFile, layout: Layout, positions: set[int]) -> Iterator[Row]:
    for _, rows in scan_rows(file, layout):
        yield from (row for row in rows if not positions or any(row[n].strip() for n in positions))


def series_of(row: Row, positions: tuple[int, ...]) -> Series:
    return tuple([row[position].strip() for position in positions])


def _series_names(
    file: TextFile, layout: Layout, positions: tuple[int, ...], unit: int | None
) -> dict[Series, str]:
    """Each series, with a name that is made of the cells in which the series differ."""
    found: dict[Series, None] = {}
    for row in _rows_with_values(file, layout, set()):
        found[series_of(row, positions)] = None
        if len(found) > _MOST_SERIES:
            columns = show_some([layout.header[n] for n in positions])
            raise FileError(
                f"{file.path}: it has over {_MOST_SERIES:,} series, by the columns {columns}. "
                "Export only the series that you need."
            )
    parts = [n for n in range(len(positions)) if n != unit]
    differing = [n for n in parts if len({series[n] for series in found}) > 1] or parts
    if len({tuple(series[n] for n in differing) for series in found}) < len(found):
        differing = list(range(len(positions)))
    return {series: " ".join(series[n] for n in differing).strip() for series in found}


def _match(
    file: TextFile,
    layout: Layout,
    config: Config,
    direct: dict[str, Column],
    value: int | None,
    positions: tuple[int, ...],
    names: dict[Series, str],
    unit: int | None,
) -> LongTable:
    def column(series: Series, position: int) -> Column:
        header = layout.header[position].strip()
        name = names[series] if position == value else f"{names[series]} {header}"
        stated = series[unit] if unit is not None else ""
        return Column((position,), name or header, stated or layout.units.get(position, ""), series)

    read = sorted(set(range(len(layout.header))) - {*positions, *layout.time.all_positions})
    offered = [column(series, n) for series in names for n in (read if value is None else [value])]
    columns: dict[str, Column] = {}
    for channel in config.channels:
        fits = _fitting(offered, column_names(config, channel), by_part=value is not None)
        if not fits and channel in direct:
            fits = [one for one in offered if one.positions == direct[channel].positions]
        if len(fits) > 1:
            raise UsageError(
                f"{file.path}: {len(fits)} series fit channel {channel}: "
                f"{show_some([one.name for one in fits])}. Give each channel its own series, "
                f"as in {column_key(channel)} = {show(fits[0].name)}."
            )
        if fits and fits[0] in columns.values():
            raise UsageError(
                f"{file.path}: series {show(fits[0].name)} fits two channels. "
                f"Set {column_key(channel)} to another series."
            )
        if fits:
            columns[channel] = fits[0]
    if not columns and offered and config.channels:
        raise NoColumnsError(
            file.path,
            "no series belongs to a channel. "
            f"Its series are {show_some([one.name for one in offered])}",
            f"Name each channel's series, as in {column_key(next(iter(config.channels)))} = "
            f"{show(offered[0].name)}.",
        )
    used = {one.series for one in columns.values()}
    return LongTable(positions, columns, [name for one, name in names.items() if one not in used])


def _fitting(offered: list[Column], wanted: list[str], by_part: bool) -> list[Column]:
    """The series with one of these names, or else with one of them as a part of its name."""
    for written in wanted:
        name = plain_name(written)
        if fits := [one for one in offered if one.name == written]:
            return fits
        if fits := [one for one in offered if plain_name(one.name) == name]:
            return fits
        for one in offered if by_part else ():
            # Home Assistant puts "sensor." before each name.
            parts = (plain_name(part) for part in one.series or ())
            if any(name in (part, part.removeprefix("sensor.")) for part in parts):
                fits.append(one)
        if fits:
            return fits
    return []
