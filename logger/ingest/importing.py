"""`gvilog import`: check a whole file, then store it."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timezone
from pathlib import Path
from typing import IO

import numpy as np

from logger.clock import Clock
from logger.config import Config
from logger.config.times import utc
from logger.errors import GvilogError, UsageError
from logger.files.csv_file import Block, CsvFile
from logger.files.steps import Steps
from logger.files.text import open_lines
from logger.ingest.recorder import Recorder
from logger.pipeline.merging import Tally
from logger.pipeline.records import Event
from logger.pipeline.samples import LONGEST_SPAN, Cadence, Samples
from logger.store.database import Database


@dataclass(frozen=True)
class ImportOptions:
    stamps: str = "end"
    zone: timezone | None = None
    step: int | None = None
    publish: bool = False


@dataclass
class ImportSummary:
    channels: tuple[str, ...]
    rows: int = 0
    step: int = 0
    first: int = 2**62
    last: int = -(2**62)
    intervals: int = 0
    tally: Tally = field(default_factory=Tally)


def import_file(
    path: Path, config: Config, options: ImportOptions, on_progress: Callable[[float], None]
) -> ImportSummary:
    """`on_progress` gets the share of the work that is done."""
    if options.publish and not config.mqtt:
        raise UsageError("--publish needs an [mqtt] table in the configuration.")
    # The step is known only at the end of the file, so the parsed rows wait on disk, not in memory.
    folder = next(folder for folder in config.storage.path.parents if folder.is_dir())
    try:
        with tempfile.TemporaryFile(dir=folder) as spool:
            summary = _check(path, config, options, spool, lambda done: on_progress(done / 3))
            spool.seek(0)
            _store(
                path, config, options, spool, summary, lambda done: on_progress((1 + 2 * done) / 3)
            )
    except OSError as error:
        raise GvilogError(f"{path}: cannot be imported into {folder}: {error.strerror}.") from error
    return summary


def _check(
    path: Path,
    config: Config,
    options: ImportOptions,
    spool: IO[bytes],
    on_progress: Callable[[float], None],
) -> ImportSummary:
    steps = Steps()
    with open_lines(path, lambda done: on_progress(done / max(path.stat().st_size, done))) as lines:
        file = CsvFile(lines, path, config, options.zone)
        summary = ImportSummary(file.channels)
        for block in file.blocks():
            steps.add(block.ts)
            summary.rows += len(block.ts)
            summary.first = min(summary.first, int(block.ts.min()))
            summary.last = max(summary.last, int(block.ts.max()))
            np.save(spool, block.ts)
            np.save(spool, block.values)
    summary.step = _step(path, steps, config, options)
    return summary


def _step(path: Path, steps: Steps, config: Config, options: ImportOptions) -> int:
    averaged, interval = options.stamps != "instant", config.timing.interval
    step = options.step or steps.usual or (None if averaged else config.timing.sample)
    if step is None:
        raise UsageError(f"{path}: one row does not show its span. Give the seconds with --step.")
    if step > interval:
        fit = next((size for size in range(step, LONGEST_SPAN + 1) if 3600 % size == 0), None)
        raise UsageError(
            f"{path}: its rows are {step} s apart, which is coarser than the interval of "
            f"{interval} s. "
            + (
                f"Set interval = {fit} under [timing]."
                if fit
                else "timing.interval can be 3600 at most. If rows are missing, give --step."
            )
        )
    if averaged and steps.closest and steps.closest[0] < step:
        gap, ts = steps.closest
        raise UsageError(
            f"{path}: each row is taken as a mean of {step} s, but the one at {utc(ts)} comes "
            f"{gap} s after the one before. Split the file where its step changes, or give "
            "--step or --stamps instant."
        )
    return step


def _store(
    path: Path,
    config: Config,
    options: ImportOptions,
    spool: IO[bytes],
    summary: ImportSummary,
    on_progress: Callable[[float], None],
) -> None:
    clock, cadence = Clock(), Cadence(summary.step, averaged=options.stamps != "instant")
    shift = summary.step if options.stamps == "start" else 0
    with Database(config.storage.path) as database:
        recorder, done = Recorder(database, config, clock, options.publish), 0
        while done < summary.rows:
            block = Block(np.load(spool), np.load(spool))
            columns = dict(zip(summary.channels, block.values, strict=True))
            tally, intervals = recorder.add_and_close(
                Samples.of(block.ts + shift, cadence, columns)
            )
            summary.tally += tally
            summary.intervals += intervals
            done += len(block.ts)
            on_progress(done / summary.rows)
        if stored := summary.tally.stored:
            period = f"{utc(summary.first)} to {utc(summary.last)}"
            source = path.name.encode(errors="replace").decode()
            recorder.record(
                Event(int(clock.now()), "info", "imported", source, f"{stored} readings, {period}")
            )
