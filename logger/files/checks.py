"""The first half of an import: read the whole file, settle its step, and see what looks wrong."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import IO

import numpy as np

from logger.config import Config
from logger.config.problems import dotted, show
from logger.config.schema import COMPONENTS
from logger.config.times import utc
from logger.errors import UsageError
from logger.files import plausibility
from logger.files.blocks import Block
from logger.files.columns import column_names, unit_of
from logger.files.reader import DataFile
from logger.files.steps import Steps
from logger.files.text import FileError
from logger.pipeline.samples import LONGEST_SPAN, Samples, Span, calibrated

_SAMPLE_ROWS = 3000  # that are compared with the sun


@dataclass
class Checked:
    """`blocks` blocks of rows wait in the spool."""

    file: DataFile
    blocks: int = 0
    rows: int = 0
    first: int = 2**62
    last: int = -(2**62)
    step: int = 0
    stamps: dict[str, str] = field(default_factory=dict)  # by channel: end, start or instant
    warnings: list[str] = field(default_factory=list)

    def samples(self, block: Block) -> tuple[Samples, np.ndarray]:
        """With each sample's row in the block: a row of both means and instants makes two."""
        channels, parts = list(self.file.columns), []
        for stamps in dict.fromkeys(self.stamps.values()):
            own = [n for n, channel in enumerate(channels) if self.stamps[channel] == stamps]
            values, verdicts = ({channels[n]: table[n] for n in own} for table in block[3:])
            ts = block.ts + self.step * (stamps == "start")
            cadence = Span(self.step, stamps != "instant")
            part = Samples.of(ts, cadence, values, verdicts)
            span = np.where(block.cadence, block.cadence // 2, part.span)
            averaged = np.where(block.cadence, block.cadence % 2 == 1, part.averaged)
            parts.append(replace(part, span=span, averaged=averaged))
        return Samples.stack(channels, parts), np.tile(np.arange(len(block.ts)), len(parts))


def check(
    file: DataFile,
    config: Config,
    stamps: str | None,
    step: int | None,
    spool: IO[bytes],
    on_progress: Callable[[float], None],
) -> Checked:
    checked, steps, chance = Checked(file), Steps(), np.random.default_rng(0)
    kept: list[Block] = []
    luck, longest = np.empty(0), 0
    for block in file.blocks(on_progress):
        if len(block.ts):
            block.save(spool)
            steps.add(block.ts)
            checked.blocks, checked.rows = checked.blocks + 1, checked.rows + len(block.ts)
            checked.first = min(checked.first, int(block.ts.min()))
            checked.last = max(checked.last, int(block.ts.max()))
            longest = max(longest, int((block.cadence * (block.cadence % 2)).max()) // 2)
            # An even sample of the whole file, in bounded memory.
            luck = np.concatenate([luck, chance.random(len(block.ts))])
            chosen = np.argsort(luck)[:_SAMPLE_ROWS]
            kept, luck = [Block.join([*kept, block]).rows(chosen)], luck[chosen]
    if checked.rows <= file.rejected.count:
        line, cause = (file.rejected.first or [(0, "")])[0]
        reason = (
            f"most of its rows cannot be read. Line {line}: {cause}" if line else "it has no rows"
        )
        raise FileError(f"{file.path}: {reason}. Nothing from it was stored.")

    layout = file.layout
    for channel, columns in file.columns.items():
        name = layout.header[columns[0]]
        processing = layout.processing.get(name, "")
        if config.quantity_of(channel) and processing in ("Max", "Min", "Std"):
            key = dotted(("channels", channel, "column"))
            raise UsageError(
                f"{file.path}: column {show(name)} holds {show(processing)}, which is not a mean. "
                f"Set {key} to a column of Avg or Smp."
            )
        checked.stamps[channel] = (layout.format in ("CSV", "TOA5", "MIDC") and stamps) or (
            "instant" if processing == "Smp" else "end"
        )
    own_step = max(longest, 1) if layout.cadence else layout.step
    checked.step = _step(checked, steps, config, own_step or step)
    checked.warnings += [*_channel_doubts(checked, config), *_sky_doubts(checked, kept[0], config)]
    return checked


def _step(checked: Checked, steps: Steps, config: Config, given: int | None) -> int:
    path, interval = checked.file.path, config.timing.interval
    averaged = set(checked.stamps.values()) != {"instant"}
    step = given or steps.usual or (None if averaged else config.timing.sample)
    if step is None:
        raise UsageError(f"{path}: one row does not show its span. Give the seconds with --step.")
    if step > interval:
        fit = next((size for size in range(step, LONGEST_SPAN + 1) if 3600 % size == 0), None)
        fix = (
            f"Set interval = {fit} under [timing]."
            if fit
            else "timing.interval can be 3600 at most."
        )
        raise UsageError(
            f"{path}: its rows are {step} s apart, which is coarser than the interval of "
            f"{interval} s. {fix} Or, if rows are missing, give --step."
        )
    if not checked.file.layout.cadence and (rival := steps.rival(step)):
        doubt = f"its rows are taken as {step} s long, but many are {rival} s apart"
        fix = "Split the file where its step changes, or give --step"
        if averaged and rival < step:
            raise UsageError(f"{path}: {doubt}. {fix} or --stamps instant.")
        if rival > step and not given:
            checked.warnings.append(f"{doubt}. {fix}")
    return step


def _channel_doubts(checked: Checked, config: Config) -> Iterator[str]:
    file = checked.file
    for channel, settings in config.channels.items():
        if channel not in file.columns:
            names = " or ".join(column_names(config, channel))
            yield f"channel {channel} was not imported: no column is named {names}"
            continue
        first, *later = config.scalings_of(channel)
        if math.isnan(first.gain) and checked.first <= later[0].since:
            yield f"{channel} has no calibration before {utc(later[0].since)}, so no value"
        unit = unit_of(file.layout, file.columns[channel][0])
        advice = plausibility.unit_advice(unit, checked.step)
        if config.quantity_of(channel) == "irradiance" and advice and not settings.calibration:
            yield f"{channel} is in {show(unit)}, not W/m². Give it a calibration, with {advice}"
    last_column = (len(file.layout.header) - 1,)
    if file.text.lacks_final_line_end and last_column in file.columns.values():
        yield "its last line has no line end, so its last number may be cut short"


def _sky_doubts(checked: Checked, sample: Block, config: Config) -> Iterator[str]:
    file, station = checked.file, config.station
    if checked.last > time.time() + 600:
        yield "its last rows are in the future. Check the zone of its stamps"
    if (place := file.layout.place) and math.dist(
        place, (station.latitude, station.longitude)
    ) > 0.5:
        yield f"it is for latitude {place[0]:g}, longitude {place[1]:g}, not this station"
    samples = checked.samples(sample)[0]
    light = {name: v for name, v in calibrated(samples, config).items() if name in COMPONENTS}
    middle = samples.ts - samples.span * samples.averaged / 2
    if "ghi" in light:
        sun = station.sun(middle)
        if doubt := plausibility.scale_doubt(sun, light["ghi"]):
            yield f"ghi does not look like W/m²: {doubt}"
            return
    if error := plausibility.time_error(middle, light, checked.step, station):
        offset = file.zone.utcoffset(None) if file.zone and file.used_zone else None
        seconds = None if offset is None else int(offset.total_seconds())
        stamps = checked.stamps[next(iter(light))]
        yield plausibility.time_advice(error, checked.step, stamps, seconds, station)
