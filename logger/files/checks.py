"""Go through a whole file before anything is stored: find its step, and see what looks wrong.

The step is known only at the end of the file. Until then the parsed rows wait in a temporary
file, the spool, so that memory does not grow with the file.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import IO

import numpy as np

from logger.config import Config
from logger.config.problems import show
from logger.config.schema import COMPONENTS, Station
from logger.config.times import utc
from logger.errors import UsageError
from logger.files.columns import column_key, column_names
from logger.files.daylight import time_advice, time_error
from logger.files.reader import DataFile
from logger.files.rows import Block
from logger.files.steps import Gaps, decide_step
from logger.files.text import FileError
from logger.files.units import scale_warning, unit_of, unit_warning
from logger.pipeline.samples import Samples, Span, calibrated
from logger.solar.arrays import Ints

_ROWS_COMPARED_WITH_SUN = 3000
_NEARBY = 0.5  # degrees


@dataclass
class CheckedFile:
    """A file that has been read to its end. Its rows are in the spool."""

    file: DataFile
    spool: IO[bytes]
    block_count: int = 0
    row_count: int = 0
    first: int = 2**62  # the earliest stamp
    last: int = -(2**62)  # the latest stamp
    step: int = 0
    warnings: list[str] = field(default_factory=list)

    def add(self, block: Block) -> None:
        block.save(self.spool)
        self.block_count += 1
        self.row_count += len(block.ts)
        self.first = min(self.first, int(block.ts.min()))
        self.last = max(self.last, int(block.ts.max()))

    def blocks(self) -> Iterator[Block]:
        self.spool.seek(0)
        for _ in range(self.block_count):
            yield Block.load(self.spool)

    def samples(self, block: Block) -> tuple[Samples, Ints]:
        """A block's samples, and the row of the block that each comes from.

        A row that has both means and instants makes two samples.
        """
        file, parts = self.file, []
        for stamps in dict.fromkeys(file.stamps.values()):
            chosen = {name: n for n, name in enumerate(file.columns) if file.stamps[name] == stamps}
            part = Samples.of(
                block.ts + self.step if stamps == "start" else block.ts,
                Span(self.step, averaged=stamps != "instant"),
                values={name: block.values[n] for name, n in chosen.items()},
                verdicts={name: block.verdicts[n] for name, n in chosen.items()},
            )
            if file.layout.span:
                part = replace(part, span=block.span, averaged=block.averaged)
            parts.append(part)
        source_rows = np.tile(np.arange(len(block.ts)), len(parts))
        return Samples.stack(list(file.columns), parts), source_rows


def check_file(
    file: DataFile,
    config: Config,
    spool: IO[bytes],
    on_progress: Callable[[float], None] = lambda _: None,
) -> CheckedFile:
    """Read a file into `spool`. It raises an error if the file must not be stored."""
    checked = CheckedFile(file, spool)
    gaps = Gaps()
    selection = _RandomRows()
    longest_mean = 0
    for block in file.blocks(on_progress):
        if len(block.ts):
            checked.add(block)
            gaps.add(block.ts)
            selection.add(block)
            longest_mean = max(longest_mean, int(block.span[block.averaged].max(initial=0)))

    _refuse_if_mostly_unreadable(checked)
    _refuse_statistics(file, config)
    checked.step, checked.warnings = decide_step(file, config, gaps, longest_mean)
    checked.warnings += _channel_warnings(checked, config)
    if checked.last > time.time() + 600:
        checked.warnings.append("its last rows are in the future. Check the zone of its stamps")
    checked.warnings += place_warnings(file.layout.place, config.station)
    checked.warnings += _sun_warnings(checked, selection.block, config)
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


def _refuse_if_mostly_unreadable(checked: CheckedFile) -> None:
    path, rejected = checked.file.path, checked.file.rejected
    if checked.row_count > rejected.count:
        return
    reason = "it has no rows"
    if rejected.first:
        line, cause = rejected.first[0]
        reason = f"most of its rows cannot be read. Line {line}: {cause}"
    raise FileError(f"{path}: {reason}. Nothing from it was stored.")


def _refuse_statistics(file: DataFile, config: Config) -> None:
    """A maximum, for example, must not pass for the mean of an irradiance."""
    for channel, columns in file.columns.items():
        name = file.layout.header[columns[0]]
        if config.quantity_of(channel) and name in file.layout.statistics:
            raise UsageError(
                f"{file.path}: column {show(name)} holds {file.layout.statistics[name]}. "
                f"Set {column_key(channel)} to another column."
            )


def _channel_warnings(checked: CheckedFile, config: Config) -> Iterator[str]:
    file = checked.file
    for channel in config.channels:
        if channel not in file.columns:
            names = " or ".join(column_names(config, channel))
            yield f"channel {channel} was not imported: no column is named {names}"
            continue
        first, *later = config.scalings_of(channel)
        if math.isnan(first.gain) and checked.first <= later[0].since:
            yield (
                f"{channel} has no calibration before {utc(later[0].since)}, "
                "so its earlier readings have no value"
            )
        unit = unit_of(file.layout, file.columns[channel][0])
        if warning := unit_warning(config, channel, unit, checked.step):
            yield warning
    last_column = (len(file.layout.header) - 1,)
    if file.text.lacks_final_line_end and last_column in file.columns.values():
        yield "its last line has no line end, so its last number may be cut short"


def place_warnings(place: tuple[float, float] | None, station: Station) -> Iterator[str]:
    """A warning if the place that a file states is not near the station."""
    if place and math.dist(place, (station.latitude, station.longitude)) > _NEARBY:
        yield f"it is for latitude {place[0]:g}, longitude {place[1]:g}, not this station"


def _sun_warnings(checked: CheckedFile, block: Block, config: Config) -> Iterator[str]:
    """Compare some rows with the sun: first their size, and if that is right, their times."""
    file, station = checked.file, config.station
    samples, _ = checked.samples(block)
    components = {
        name: values for name, values in calibrated(samples, config).items() if name in COMPONENTS
    }
    if "ghi" in components:
        warning = scale_warning(station.sun(samples.middle), components["ghi"])
        if warning:
            yield warning
            return
    if error := time_error(samples.middle, components, checked.step, station):
        offset = file.zone.utcoffset(None) if file.zone and file.used_zone else None
        seconds = None if offset is None else int(offset.total_seconds())
        stamps = file.stamps[next(iter(components))]
        yield time_advice(error, checked.step, stamps, seconds, station)
