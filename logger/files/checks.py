"""Go through a whole file before anything is stored: find its step, and see what looks wrong."""

import math
import time
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from logger.config import Config
from logger.config.problems import show
from logger.config.schema import COMPONENTS, Station
from logger.config.times import utc
from logger.errors import UsageError
from logger.files.checked_file import CheckedFile
from logger.files.columns import column_key, column_names, standard_matches
from logger.files.reader import DataFile
from logger.files.rows import Block
from logger.files.steps import (
    Gaps,
    decide_step,
    refuse_coarser_than_interval,
    telling_gaps,
)
from logger.files.text import FileError
from logger.files.time_advice import daylight_saving_warning, middle_warning, time_warning
from logger.files.units import (
    column_unit,
    scale_warning,
    size_warning,
    temperature_warning,
    unit_warnings,
)
from logger.pipeline.samples import calibrated

_ROWS_COMPARED_WITH_SUN = 3000
_NEARBY = 0.5  # degrees


def check_file(
    file: DataFile,
    config: Config,
    spool: IO[bytes],
    on_progress: Callable[[float], None] = lambda _: None,
) -> CheckedFile:
    """Read a file into `spool`. It raises an error if the file must not be stored."""
    checked = CheckedFile(file, config, spool)
    row_gaps = Gaps()
    # The channels of a wide table share their rows, so they share their gaps too.
    value_gaps = {column.series: Gaps() for column in file.columns.values()}
    selection = _RandomRows()
    longest_mean = 1
    counts = np.zeros(len(file.columns), dtype=np.int64)
    for block in file.blocks(on_progress):
        if len(block.ts):
            checked.add(block)
            has_value = ~np.isnan(block.values)
            counts += has_value.sum(axis=1)
            row_gaps.add(block.ts)
            for series, gaps in value_gaps.items():
                own = [column.series == series for column in file.columns.values()]
                gaps.add(block.ts[has_value[own].any(axis=0)])
            selection.add(block.rows(np.flatnonzero(has_value.any(axis=0))))
            longest_mean = max(longest_mean, int(block.span[block.averaged].max(initial=0)))

    _refuse_if_mostly_unreadable(checked, int(counts.sum()))
    _refuse_swapped_dates(file)
    _refuse_statistics(file, config)
    for channel, column in file.columns.items():
        if file.layout.span:
            step, warnings = longest_mean, list[str]()
            refuse_coarser_than_interval(file, config, step, is_known=True)
        else:
            gaps = value_gaps[column.series]
            if len(value_gaps) == 1 or not gaps.commonest:
                gaps = telling_gaps(gaps, row_gaps)
            step, warnings = decide_step(file, config, gaps)
        checked.steps[channel] = step
        checked.units[channel] = column_unit(file, config, channel, step)
        checked.warnings += [warning for warning in warnings if warning not in checked.warnings]
    checked.warnings += _channel_warnings(checked, dict(zip(file.columns, counts, strict=True)))
    checked.warnings += file.long_table.warnings() if file.long_table else ()
    checked.warnings += place_warnings(file.layout.place, config.station)
    checked.doubts += file.time.warnings
    if checked.last > time.time() + 600:
        checked.warnings.append("its last rows are in the future. Check the zone of its stamps")
    checked.doubts += _value_warnings(checked, selection.block)
    return checked


class _RandomRows:
    """A random choice of rows from a whole file, in bounded memory.

    Each row draws a random number, and the rows with the lowest numbers are kept.
    """

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._draws = np.empty(0)
        self._kept: list[Block] = []

    def add(self, block: Block) -> None:
        draws = np.concatenate([self._draws, self._random.random(len(block.ts))])
        lowest = np.argsort(draws)[:_ROWS_COMPARED_WITH_SUN]
        self._kept = [Block.join([*self._kept, block]).rows(lowest)]
        self._draws = draws[lowest]

    @property
    def block(self) -> Block:
        return self._kept[0]


def _refuse_if_mostly_unreadable(checked: CheckedFile, readings: int) -> None:
    file = checked.file
    for what, good, bad in (
        ("rows", checked.row_count, file.rejected),
        ("cells", readings, file.unreadable),
    ):
        if bad.count and bad.count >= good + (what == "cells"):
            line, cause = bad.first[0]
            raise FileError(
                f"{file.path}: most of its {what} cannot be read. Line {line}: {cause}. "
                "Nothing from it was stored."
            )
    if not checked.row_count:
        raise FileError(f"{file.path}: it has no rows. Nothing from it was stored.")


def _refuse_swapped_dates(file: DataFile) -> None:
    """A spreadsheet swaps them up to the twelfth, if it opens a file from another country."""
    if len(file.jumps.swapped) > 1 and not file.given.time_format:
        raise FileError(
            f"{file.path}: its days and months seem to be swapped, because the date jumps by a "
            f"month at midnight in line {file.jumps.swapped[0]}. If a spreadsheet has opened it, "
            "import the original file. If its dates are right, describe them with --time-format."
        )


def _refuse_statistics(file: DataFile, config: Config) -> None:
    """A maximum, for example, must not pass for the mean of an irradiance."""
    for channel, column in file.columns.items():
        name = file.layout.header[column.positions[0]]
        if config.quantity_of(channel) and name in file.layout.statistics:
            raise UsageError(
                f"{file.path}: column {show(name)} holds {file.layout.statistics[name]}. "
                f"Set {column_key(channel)} to another column."
            )


def _channel_warnings(checked: CheckedFile, counts: dict[str, int]) -> Iterator[str]:
    file, config = checked.file, checked.config
    for channel, settings in config.channels.items():
        if channel not in file.columns:
            reason = f"no column is named {' or '.join(column_names(config, channel))}"
            if isinstance(settings.column, int):
                reason = f"it has no column {settings.column}"
            yield f"channel {channel} was not imported: {reason}"
            continue
        column = file.columns[channel]
        if not counts[channel]:
            yield f"column {show(column.name)} has no value for {channel}"
        usual = next(
            filter(None, standard_matches(file.layout, file.format.custom_names, channel)), []
        )
        if isinstance(settings.column, int) and usual and column.positions[0] not in usual:
            yield (
                f"{channel} is read from {show(column.name)}, because {column_key(channel)} says "
                f"so, but this format has it in column {usual[0] + 1}"
            )
        first, *later = config.scalings_of(channel)
        if math.isnan(first.gain) and checked.first <= later[0].since:
            yield (
                f"{channel} has no calibration before {utc(later[0].since)}, "
                "so its earlier readings have no value"
            )
        yield from unit_warnings(config, channel, checked.units[channel], checked.last)
    last = (len(file.layout.header) - 1,)
    if file.text.lacks_final_line_end and any(c.positions == last for c in file.columns.values()):
        yield "its last line has no line end, so its last number may be cut short"


def place_warnings(place: tuple[float, float] | None, station: Station) -> Iterator[str]:
    """A warning if the place that a file states is not near the station."""
    if place and math.dist(place, (station.latitude, station.longitude)) > _NEARBY:
        yield f"it is for latitude {place[0]:g}, longitude {place[1]:g}, not this station"


def _value_warnings(checked: CheckedFile, block: Block) -> Iterator[str]:
    """Look at the size of some rows' values. If that of GHI is right, compare their times."""
    config = checked.config
    samples = checked.samples(block).samples
    values = calibrated(samples, config)
    sun, days = config.station.sun(samples.middle), np.unique(samples.ts // 86400).size
    horizontal = sun.dni_extra * sun.cos_zenith
    wrong_ghi = None
    if "ghi" in values:
        unit, step = checked.units["ghi"], checked.steps["ghi"]
        wrong_ghi = scale_warning(config, values["ghi"], horizontal, days, unit, step)
    for channel, unit in checked.units.items():
        warning = temperature_warning(
            config, channel, values[channel], unit, checked.file.columns[channel].name
        )
        if channel == "ghi":
            warning = wrong_ghi
        elif not (warning or wrong_ghi):
            warning = size_warning(config, channel, values, horizontal, unit)
        if warning:
            yield warning
    components = {name: values[name] for name in COMPONENTS if name in values}
    warning = None
    if components and samples and not wrong_ghi:
        step = checked.steps[next(iter(components))]
        warning = time_warning(checked.file, samples.middle, components, step, config.station)
    warning = warning or middle_warning(checked.file, max(checked.steps.values()))
    if warning := daylight_saving_warning(checked.file, config.station) or warning:
        yield warning
