"""Read any supported file. What cannot be read with certainty is rejected or refused by name."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from logger.config import Config
from logger.config.instruments import PakbusInstrument
from logger.config.problems import show
from logger.errors import UsageError
from logger.files.archives import find_archive
from logger.files.blocks import Block
from logger.files.columns import count_named, match_columns
from logger.files.conventions import decide_day_first, decide_decimal, stamp_texts
from logger.files.layout import Layout
from logger.files.numbers import parse_numbers
from logger.files.plain import read_plain
from logger.files.rows import MOST_COLUMNS, Lines, Stretch, stretches
from logger.files.stamps import Stamps, parse_stamps
from logger.files.tables import find_table
from logger.files.text import FileError, TextFile
from logger.files.zones import Localiser
from logger.solar.arrays import Floats, Mask
from logger.solar.qc import NOT_TESTED

_HEAD_LINES = 60  # within which the header must come


@dataclass(frozen=True)
class Conventions:
    """What the user says of a file. None leaves it to the file."""

    zone: tzinfo | None = None
    day_first: bool | None = None
    decimal: str | None = None


class DataFile:
    def __init__(self, path: Path, config: Config, told: Conventions) -> None:
        self.path = path
        self.text = TextFile(path)
        self.layout = layout = self._detect(config)
        self.columns = match_columns(config, layout, path)
        self.rejected = Lines()
        self.zone, self.used_zone = self._zone(config, told.zone), False
        self.day_first = told.day_first if told.day_first is not None else layout.day_first
        if self.day_first is None:
            self.day_first = decide_day_first(self.text, layout)
        self._used = [column for columns in self.columns.values() for column in columns]
        self._decimal = told.decimal or decide_decimal(self.text, layout, self._used)

    def blocks(self, on_progress: Callable[[float], None]) -> Iterator[Block]:
        """In UTC, less the rejected rows."""
        localiser = self.zone and Localiser(self.zone, self.rejected)
        for stretch in stretches(self.text, self.layout, on_progress):
            block, zoned = self._parse_plain(stretch) or self._parse(stretch)
            if not zoned.all():
                if not localiser:
                    place = f"{self.path}: line {block.line[~zoned][0]}"
                    fix = "Give its clock, as in --utc-offset +01:00 or --timezone Europe/Madrid."
                    raise UsageError(f"{place}: its stamp has no time zone. {fix}")
                self.used_zone = True
                block = Block.join([block.rows(zoned), localiser.to_utc(block.rows(~zoned))])
            yield block
        yield from localiser.kept_back() if localiser else ()

    def _detect(self, config: Config) -> Layout:
        with self.text.lines() as lines:
            head = list(itertools.islice(_within_limits(lines, self.path), _HEAD_LINES))
        if not "".join(head).strip():
            raise FileError(f"{self.path}: it is empty.")
        try:
            layout = find_archive(head) or find_table(head, partial(count_named, config))
        except (ValueError, LookupError) as error:
            raise FileError(f"{self.path}: its header is damaged or cut off.") from error
        if layout is None:
            shown = show(" | ".join(line.strip() for line in head[-2:]))
            raise FileError(
                f"{self.path}: no line of column names is followed by rows with a date and time, "
                f"such as 2026-06-21 10:00. It has {shown}."
            )
        return layout

    def _zone(self, config: Config, told: tzinfo | None) -> tzinfo | None:
        if self.layout.offset is not None:
            return timezone(timedelta(seconds=self.layout.offset))
        sources = [
            config.instruments.get(config.channels[c].instrument or "") for c in self.columns
        ]
        offsets = {item.offset_seconds for item in sources if isinstance(item, PakbusInstrument)}
        return told or (timezone(timedelta(seconds=offsets.pop())) if len(offsets) == 1 else None)

    def _parse_plain(self, stretch: Stretch) -> tuple[Block, Mask] | None:
        layout = self.layout
        if self._decimal != "." or layout.verdicts or layout.cadence or layout.has_footer:
            return None
        if not (plain := read_plain(stretch.lines, layout, self._used)):
            return None
        numbers = stretch.after + 1 + np.arange(len(stretch.lines))
        return self._block(numbers, *plain), ~np.isnan(plain[0].offset)

    def _block(self, numbers: ArrayLike, stamps: Stamps, parsed: dict[int, Floats]) -> Block:
        """With no verdict or cadence yet."""
        layout, (local, offset) = self.layout, stamps
        values = np.zeros((len(self.columns), len(local)))
        for index, columns in enumerate(self.columns.values()):
            for column in columns:
                missing = parsed[column] == layout.missing.get(layout.header[column], np.nan)
                values[index] += np.where(missing, np.nan, parsed[column])
        ts = np.nan_to_num(local - np.nan_to_num(offset)).astype(np.int64) + layout.shift
        verdicts = np.full(values.shape, NOT_TESTED, dtype=np.uint8)
        return Block(np.asarray(numbers, np.int64), ts, np.zeros_like(ts), values, verdicts)

    def _parse(self, stretch: Stretch) -> tuple[Block, Mask]:
        """The block, and which of its rows are in UTC already."""
        layout, parsed = self.layout, {}
        numbers, rows = stretch.rows(layout, self.rejected)
        texts = stamp_texts(layout, rows)
        stamps = parse_stamps(texts, bool(self.day_first))
        faults = {
            n: f"{show(texts[n])} is not a date and time"
            for n in np.flatnonzero(np.isnan(stamps.local)).tolist()
        }
        for column in self._used:
            name, cells = layout.header[column], [row[column] for row in rows]
            parsed[column], bad = parse_numbers(cells, self._decimal)
            faults = {
                n: f"{show(cells[n])} in column {show(name)} is not a number" for n in bad
            } | faults
        block = self._block(numbers, stamps, parsed)
        for index, columns in enumerate(self.columns.values()):
            if verdict := layout.verdicts.get(layout.header[columns[0]]):
                flags = layout.header.index(verdict[0])
                block.verdicts[index] = [verdict[1](row[flags]) for row in rows]
        if layout.format == "SURFRAD":  # it flags every missing value as bad
            block.verdicts[np.isnan(block.values)] = NOT_TESTED
        for n, row in enumerate(rows if layout.cadence else ()):
            try:
                seconds, averaged = layout.cadence(row) if layout.cadence else (0, False)
                block.cadence[n] = 2 * seconds + averaged
            except ValueError:
                faults[n] = "its span_s or kind has been changed"

        good = np.ones(len(rows), dtype=bool)
        for n, cause in faults.items():
            good[n] = False
            # Some programs write a row of nothing but NA for a record that they lack.
            if not np.isnan(parse_numbers(rows[n], ".")[0]).all() or parse_numbers(rows[n], ".")[1]:
                self.rejected.add(numbers[n], cause)
        return block.rows(good), ~np.isnan(stamps.offset[good])


def _within_limits(lines: Iterator[str], path: Path) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if max(map(line.count, ",;\t|")) >= MOST_COLUMNS:
            raise FileError(f"{path}: line {number} has over {MOST_COLUMNS:,} columns.")
        yield line
