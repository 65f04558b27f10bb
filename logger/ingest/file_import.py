"""`gvilog import`: check a whole file, store its samples, and say what became of its rows."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from logger.clock import Clock
from logger.config import Config
from logger.config.times import Period, utc
from logger.errors import GvilogError, UsageError, cause_of
from logger.events import Event
from logger.files.checks import CheckedFile, check_file
from logger.files.formats import SUFFIXES
from logger.files.reader import Conventions, DataFile
from logger.files.rows import Block, RowTally
from logger.files.steps import overlapping
from logger.ingest.history import check_history
from logger.ingest.sample_import import CONFLICT, DUPLICATE, EMPTY, STORED, SampleImport
from logger.pipeline.conflicts import ReadingCounts
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.solar.arrays import Mask
from logger.store.database import Database
from logger.store.state import database_is_simulated, holds_simulated

_STAMPS_IN_WORDS = {
    "end": "means that end at their stamp",
    "start": "means that start at their stamp",
    "instant": "instants",
}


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
    stored: int = 0
    duplicate: RowTally = field(default_factory=RowTally)
    conflicting: RowTally = field(default_factory=RowTally)
    readings: ReadingCounts = field(default_factory=ReadingCounts)
    future_readings: int = 0
    intervals: int = 0  # how many are new or have changed
    number: int | None = None  # by which it can be undone


def import_file(
    path: Path, config: Config, options: ImportOptions, on_progress: Callable[[float], None]
) -> ImportSummary:
    """Check a file, and then store it. `on_progress` gets the share of the work that is done."""
    if database_is_simulated(config.storage.path) and not config.storage.mix_simulated:
        raise holds_simulated(config.storage.path)
    file = DataFile(path, config, options.conventions)
    # The spool goes beside the database, because the system's temporary folder may be in memory.
    folder = next(folder for folder in config.storage.path.parents if folder.is_dir())
    try:
        with tempfile.TemporaryFile(dir=None if options.dry_run else folder) as spool:
            # Checking is about a third of the work.
            checked = check_file(file, config, spool, lambda done: on_progress(done / 3))
            return _store(checked, config, options, lambda done: on_progress((1 + 2 * done) / 3))
    except OSError as error:
        raise GvilogError(
            f"{path}: cannot be imported into {folder}: {cause_of(error)}."
        ) from error


def _store(
    checked: CheckedFile,
    config: Config,
    options: ImportOptions,
    on_progress: Callable[[float], None],
) -> ImportSummary:
    """Store each block, and then record the import as an event."""
    summary = ImportSummary(checked, read=checked.row_count + checked.file.rejected.count)
    path = config.storage.path
    no_database = options.dry_run and not path.exists()  # A dry run must not create one.
    with nullcontext() if no_database else Database(path, read_only=options.dry_run) as database:
        importer = SampleImport(
            database, config, options.publish, _printable(checked.file.path.absolute())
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
    block = _without_overlaps(block, checked)
    samples, source_rows = checked.samples(block)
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


def _without_overlaps(block: Block, checked: CheckedFile) -> Block:
    """Reject each mean that starts before an earlier one ends."""
    file = checked.file
    if file.layout.span or not file.has_means:
        return block
    overlaps = overlapping(block.ts, checked.step)
    for line in block.line[overlaps].tolist():
        file.rejected.add(line, f"its {checked.step} s overlap those of an earlier row")
    return block.rows(~overlaps)


def _future_readings(samples: Samples, config: Config) -> Mask:
    """The future readings of channels that are polled. They would displace the real readings."""
    polled = np.array([bool(config.channels[name].instrument) for name in samples.channels])
    return np.asarray(samples.present & polled[:, None] & (samples.ts > Clock().now()))


def _imported_event(summary: ImportSummary) -> Event:
    checked = summary.checked
    name = _printable(checked.file.path.name)
    message = f"{summary.readings.stored} readings, {utc(checked.first)} to {utc(checked.last)}"
    return Event(int(Clock().now()), "info", "imported", name, message)


def _printable(name: Path | str) -> str:
    """A file's name may have bytes that are not UTF-8."""
    return str(name).encode(errors="replace").decode()


def data_files(paths: Iterable[Path]) -> Iterator[Path]:
    """The files to import. A folder stands for the data files in it and below it."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        found = [
            file
            for file in sorted(path.rglob("*"))
            if Path(file.name.lower().removesuffix(".gz")).suffix in SUFFIXES
            and file.is_file()
            and not any(part.startswith(".") for part in file.relative_to(path).parts)
        ]
        if not found:
            raise UsageError(
                f"{path}: it has no file that ends in {', '.join(SUFFIXES)}. "
                "To import other files, give their names."
            )
        yield from found


def describe_import(summary: ImportSummary, dry_run: bool) -> str:
    """The summary that the command prints for a file."""
    checked, file = summary.checked, summary.checked.file
    lines = [
        ("read as", _describe_conventions(checked)),
        ("columns", _describe_columns(file)),
        ("rows", _describe_counts(summary, dry_run)),
    ]
    if summary.duplicate.count:
        lines.append(("duplicate", _line_numbers(summary.duplicate)))
    if summary.conflicting.count:
        lines.append(("conflicting", _line_numbers(summary.conflicting)))
    lines += [("rejected", f"line {line}: {cause}") for line, cause in file.rejected.first]
    intervals = "none, in a dry run" if dry_run else f"{summary.intervals} new or changed"
    if summary.number:
        intervals += f" (this is import {summary.number})"
    lines.append(("intervals", intervals))
    title = f"{file.format.name}, {utc(checked.first)} to {utc(checked.last)}"
    return "\n".join([title, *(f"  {label:<12} {text}" for label, text in lines)])


def _describe_conventions(checked: CheckedFile) -> str:
    file = checked.file
    if file.layout.span:
        parts = ["the span and kind that each row states"]
    else:
        kinds = (_STAMPS_IN_WORDS[stamps] for stamps in dict.fromkeys(file.stamps.values()))
        parts = [" and ".join(kinds), f"{checked.step} s apart"]
    if file.used_zone:
        parts.append(f"in {file.zone}")
    if file.day_first is not None:
        parts.append("day first" if file.day_first else "month first")
    return ", ".join(parts)


def _describe_columns(file: DataFile) -> str:
    text = ", ".join(
        " + ".join(file.layout.header[column].strip() for column in columns) + f" -> {channel}"
        for channel, columns in file.columns.items()
    )
    return "".join(filter(str.isprintable, text))


def _describe_counts(summary: ImportSummary, dry_run: bool) -> str:
    counts = {
        "to store" if dry_run else "stored": summary.stored,
        "duplicate": summary.duplicate.count,
        "conflicting": summary.conflicting.count,
        "rejected": summary.checked.file.rejected.count,
    }
    if empty := summary.read - sum(counts.values()):
        counts["empty"] = empty
    return f"{summary.read} read: " + ", ".join(f"{n} {outcome}" for outcome, n in counts.items())


def import_warnings(summary: ImportSummary) -> Iterator[str]:
    """Each warning about a file, without its final full stop."""
    yield from summary.checked.warnings
    readings, rejected = summary.readings, summary.checked.file.rejected
    if rejected.count:
        yield f"{rejected.count} rows were rejected. See {_line_numbers(rejected)}"
    if summary.future_readings:
        yield (
            f"{summary.future_readings} readings were left out: they are dated in the future, "
            "and an instrument fills their channel"
        )
    if readings.too_old:
        yield (
            f"{readings.too_old} readings were left out: their intervals can no longer change, "
            "because storage.keep_raw_days has deleted the other readings"
        )
    if readings.first_conflict:
        ts, channel = readings.first_conflict
        yield (
            f"{readings.conflicting} readings were left out because their time has another value, "
            f"the first for {channel} at {utc(ts)}. Use --overwrite to replace the stored readings"
        )


def _line_numbers(rows: RowTally) -> str:
    numbers = [str(line) for line, _ in rows.first]
    if rows.count > len(numbers):
        numbers.append("...")
    return f"{'lines' if rows.count > 1 else 'line'} {', '.join(numbers)}"
