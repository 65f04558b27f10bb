"""`gvilog import`: check a whole file, store its samples, and say what became of its rows."""

import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from logger.clock import Clock
from logger.config import Config
from logger.config.times import Period
from logger.errors import GvilogError, cause_of
from logger.events import Event
from logger.files.checked_file import CheckedFile
from logger.files.checks import check_file
from logger.files.conventions import Conventions
from logger.files.reader import DataFile
from logger.files.rows import Block, RowTally
from logger.files.sources import Source
from logger.ingest.history import check_history
from logger.ingest.sample_import import CONFLICT, DUPLICATE, EMPTY, STORED, SampleImport
from logger.pipeline.conflicts import ReadingCounts
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.solar.arrays import Mask
from logger.store.database import Database
from logger.store.state import database_is_simulated, holds_simulated


@dataclass(frozen=True)
class ImportOptions:
    conventions: Conventions = field(default_factory=Conventions)
    publish: bool = False
    overwrite: bool = False
    dry_run: bool = False


@dataclass
class ImportSummary:
    """What became of a file's rows. The rejected ones are in `checked.file.rejected`.

    A row counts once: as conflicting if any of its readings is, and otherwise as stored,
    duplicate or empty.
    """

    checked: CheckedFile
    read: int
    example: str  # the stamp of `checked.example`, as it is written
    overwrite: bool
    stored: int = 0
    duplicate: RowTally = field(default_factory=RowTally)
    conflicting: RowTally = field(default_factory=RowTally)
    readings: ReadingCounts = field(default_factory=ReadingCounts)
    future_readings: int = 0
    intervals: int = 0  # how many are new or have changed
    number: int | None = None  # by which it can be undone


def import_file(
    source: Source, config: Config, options: ImportOptions, on_progress: Callable[[float], None]
) -> ImportSummary:
    """Check a file, and then store it. `on_progress` gets the share of the work that is done."""
    if database_is_simulated(config.storage.path) and not config.storage.mix_simulated:
        raise holds_simulated(config.storage.path)
    # Temporary files go beside the database, because the system's folder may be in memory.
    folder = next(folder for folder in config.storage.path.parents if folder.is_dir())
    scratch = None if options.dry_run else folder
    try:
        with source.text(scratch) as text:
            file = DataFile(text, config, options.conventions)
            with tempfile.TemporaryFile(dir=scratch) as spool:
                # Checking is about a third of the work.
                checked = check_file(file, config, spool, lambda done: on_progress(done / 3))
                return _store(
                    checked, config, options, lambda done: on_progress((1 + 2 * done) / 3)
                )
    except OSError as error:
        raise GvilogError(
            f"{source.path}: cannot be imported into {folder}: {cause_of(error)}."
        ) from error


def _store(
    checked: CheckedFile,
    config: Config,
    options: ImportOptions,
    on_progress: Callable[[float], None],
) -> ImportSummary:
    """Store each block, and then record the import as an event."""
    file = checked.file
    example = file.written_time(checked.example[0])
    summary = ImportSummary(
        checked, checked.row_count + file.rejected.count, example, options.overwrite
    )
    conversions = {
        channel: unit.conversion
        for channel, unit in checked.units.items()
        if unit.converts and unit.conversion
    }
    path = config.storage.path
    no_database = options.dry_run and not path.exists()  # A dry run must not create one.
    with nullcontext() if no_database else Database(path, read_only=options.dry_run) as database:
        importer = SampleImport(
            database, config, options.publish, _printable(file.path.absolute()), conversions
        )
        if database:
            with database.reading() as connection:
                check_history(
                    connection,
                    config,
                    Period(checked.first - LONGEST_SPAN, checked.last + LONGEST_SPAN),
                )
        for done, block in enumerate(checked.blocks(), 1):
            _store_block(block, importer, config, options, summary)
            on_progress(done / checked.block_count)
        summary.number = importer.number
        if summary.readings.stored and not options.dry_run:
            importer.record(_imported_event(summary))
    return summary


def _store_block(
    block: Block,
    importer: SampleImport,
    config: Config,
    options: ImportOptions,
    summary: ImportSummary,
) -> None:
    """Store the samples of one block, and count its rows in `summary`."""
    checked = summary.checked
    samples, source_rows, overlapping = checked.samples(block)
    future = _future_readings(samples, config)
    result = importer.store(samples.only(~future), options.overwrite, options.dry_run)

    # A row that made two samples takes the higher of their outcomes.
    outcomes = np.full(len(block.ts), EMPTY, dtype=result.outcomes.dtype)
    np.maximum.at(outcomes, source_rows, result.outcomes)
    summary.stored += int((outcomes == STORED).sum())
    summary.duplicate.extend(block.line[outcomes == DUPLICATE].tolist())
    summary.conflicting.extend(block.line[outcomes == CONFLICT].tolist())
    summary.readings += result.counts
    summary.intervals += result.intervals

    # A row is rejected if it had only future readings.
    summary.future_readings += int(future.sum())
    future_rows = np.unique(source_rows[future.any(axis=0)])
    for line in block.line[future_rows[outcomes[future_rows] == EMPTY]].tolist():
        checked.file.rejected.add(line, "it is dated in the future")
    for row in np.unique(overlapping).tolist():
        tally = checked.file.rejected if outcomes[row] == EMPTY else checked.file.unreadable
        step = max(checked.steps.values())
        tally.add(int(block.line[row]), f"its {step} s overlap those of another row")


def _future_readings(samples: Samples, config: Config) -> Mask:
    """The future readings of channels that are polled. They would displace the real readings."""
    polled = np.array([bool(config.channels[name].instrument) for name in samples.channels])
    return np.asarray(samples.present & polled[:, None] & (samples.ts > Clock().now()))


def _imported_event(summary: ImportSummary) -> Event:
    checked = summary.checked
    name = _printable(checked.file.path.name)
    message = f"{summary.readings.stored} readings, {checked.period}"
    return Event(int(Clock().now()), "info", "imported", name, message)


def _printable(name: Path | str) -> str:
    """A file's name may have bytes that are not UTF-8."""
    return str(name).encode(errors="replace").decode()
