"""A file that has been read to its end, and the samples that its rows make.

The step is known only at the end of the file. Until then the parsed rows wait in a temporary
file, the spool, so that memory does not grow with the file.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import IO, NamedTuple

import numpy as np

from logger.config import Config
from logger.config.times import utc
from logger.files.reader import DataFile
from logger.files.rows import Block
from logger.files.steps import fit_together
from logger.files.timestamps import AFTER_STAMP
from logger.files.units import ColumnUnit
from logger.pipeline.samples import Samples, Span
from logger.solar.arrays import Ints


class BlockSamples(NamedTuple):
    samples: Samples
    source_rows: Ints  # the row of the block that each sample comes from
    overlapping: Ints  # the rows whose means were left out, because they overlap others


@dataclass
class CheckedFile:
    """What `checks.check_file` has found.

    `steps` and `units` have an entry for each channel. The steps differ only in a long table.
    `doubts` are the warnings that the file may have been read wrongly.
    """

    file: DataFile
    config: Config
    spool: IO[bytes]
    block_count: int = 0
    row_count: int = 0
    has_values: bool = False
    # These three are of the rows that have a value, if there are any.
    first: int = 2**62  # the earliest stamp
    last: int = -(2**62)  # the latest stamp
    example: tuple[int, int] = (2**62, 0)  # the line and the stamp of the first row
    steps: dict[str, int] = field(default_factory=dict)
    units: dict[str, ColumnUnit] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, block: Block) -> None:
        block.save(self.spool)
        self.block_count += 1
        self.row_count += len(block.ts)
        filled = np.flatnonzero(~np.isnan(block.values).all(axis=0))
        if len(filled) and not self.has_values:
            self.first, self.last, self.example = 2**62, -(2**62), (2**62, 0)
        self.has_values |= bool(len(filled))
        block = block.rows(filled) if self.has_values else block
        if len(block.ts):
            self.first = min(self.first, int(block.ts.min()))
            self.last = max(self.last, int(block.ts.max()))
            top = block.line.argmin()
            self.example = min(self.example, (int(block.line[top]), int(block.ts[top])))

    def blocks(self) -> Iterator[Block]:
        self.spool.seek(0)
        for _ in range(self.block_count):
            yield Block.load(self.spool)

    @property
    def period(self) -> str:
        return f"{utc(self.stored_time(self.first))} to {utc(self.stored_time(self.last))}"

    def stored_time(self, stamp: int) -> int:
        """The time under which the first channel is stored, for a row with this stamp."""
        channel, stamps = next(iter(self.file.time.stamps.items()))
        return stamp + int(self.steps[channel] * AFTER_STAMP[stamps])

    def samples(self, block: Block) -> BlockSamples:
        """A row that has both means and instants makes two samples. An empty row makes none."""
        file, groups = self.file, dict[object, list[str]]()
        for channel, column in file.columns.items():
            groups.setdefault((file.time.stamps[channel], column.series), []).append(channel)
        parts = [self._samples_of(block, channels) for channels in groups.values()]
        samples, source_rows, overlapping = zip(*parts, strict=True)
        return BlockSamples(
            Samples.stack(list(file.columns), samples),
            np.concatenate(source_rows),
            np.concatenate(overlapping),
        )

    def _samples_of(self, block: Block, channels: list[str]) -> BlockSamples:
        """For channels that share their convention and their step."""
        file = self.file
        stamps, step = file.time.stamps[channels[0]], self.steps[channels[0]]
        indexes = {name: list(file.columns).index(name) for name in channels}
        spans = np.where(block.span > 0, block.span, step)
        ts = block.ts + (spans * AFTER_STAMP[stamps]).astype(np.int64)
        averaged = block.averaged if file.layout.span else np.full(len(ts), stamps != "instant")

        values = {name: block.values[n].copy() for name, n in indexes.items()}
        for name, numbers in values.items():
            if self.units[name].converts or self.units[name].is_energy:
                # From its start, a calibration takes the place of the conversion.
                rows = ts - averaged < self.config.calibrated_from(name)
                numbers[rows] = self.units[name].convert(numbers[rows], spans[rows], step)
        verdicts = {name: block.verdicts[n] for name, n in indexes.items()}
        samples = Samples.of(ts, Span(step), values, verdicts)

        kept = np.flatnonzero(samples.filled)
        overlaps = np.zeros(len(kept), dtype=bool)
        if stamps != "instant" and not file.layout.span:
            spans[kept], overlaps = fit_together(ts[kept], spans[kept], step)
        samples = replace(samples, span=spans, averaged=averaged)
        return BlockSamples(samples.rows(kept[~overlaps]), kept[~overlaps], kept[overlaps])
