"""`gvilog import`: check a whole file, then store it."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np

from logger.clock import Clock
from logger.config import Config
from logger.config.times import utc
from logger.errors import GvilogError, UsageError, cause_of
from logger.events import Event
from logger.files.blocks import Block
from logger.files.checks import Checked, check
from logger.files.reader import Conventions, DataFile
from logger.files.rows import Lines
from logger.files.steps import overlapping
from logger.ingest.sample_import import CONFLICT, DUPLICATE, EMPTY, STORED, SampleImport
from logger.pipeline.conflicts import ReadingCounts
from logger.pipeline.samples import Samples
from logger.store.database import Database
from logger.store.state import database_is_simulated, holds_simulated

_SUFFIXES = {".csv", ".dat", ".txt", ".tsv", ".epw", ".backup"}


@dataclass(frozen=True)
class ImportOptions:
    conventions: Conventions = field(default_factory=Conventions)
    stamps: str | None = None
    step: int | None = None
    publish: bool = False
    overwrite: bool = False
    dry_run: bool = False


@dataclass
class ImportSummary:
    """A row counts once: as conflicting if any reading is, else as stored, duplicate or empty."""

    checked: Checked
    read: int
    stored: int = 0
    duplicate: Lines = field(default_factory=Lines)
    conflicting: Lines = field(default_factory=Lines)
    readings: ReadingCounts = field(default_factory=ReadingCounts)
    intervals: int = 0
    future: int = 0  # readings that were left out


def data_files(paths: Iterable[Path]) -> Iterator[Path]:
    """A folder stands for the data files in and below it."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        found = [
            file
            for file in sorted(path.rglob("*"))
            if Path(file.name.lower().removesuffix(".gz")).suffix in _SUFFIXES
            and file.is_file()
            and not any(part.startswith(".") for part in file.relative_to(path).parts)
        ]
        if not found:
            raise UsageError(f"{path}: it has no file that ends in {', '.join(sorted(_SUFFIXES))}.")
        yield from found


def import_file(
    path: Path, config: Config, options: ImportOptions, on_progress: Callable[[float], None]
) -> ImportSummary:
    """`on_progress` gets the share of the work that is done."""
    if database_is_simulated(config.storage.path) and not config.storage.mix_simulated:
        raise holds_simulated(config.storage.path)
    file = DataFile(path, config, options.conventions)
    # The step is known only at the end of the file, so the parsed rows wait on disk, not in memory.
    folder = next(folder for folder in config.storage.path.parents if folder.is_dir())
    try:
        with tempfile.TemporaryFile(dir=None if options.dry_run else folder) as spool:
            checked = check(
                file,
                config,
                options.stamps,
                options.step,
                spool,
                lambda done: on_progress(done / 3),
            )
            spool.seek(0)
            return _store(
                checked, config, options, spool, lambda done: on_progress((1 + 2 * done) / 3)
            )
    except OSError as error:
        raise GvilogError(
            f"{path}: cannot be imported into {folder}: {cause_of(error)}."
        ) from error


def _store(
    checked: Checked,
    config: Config,
    options: ImportOptions,
    spool: IO[bytes],
    on_progress: Callable[[float], None],
) -> ImportSummary:
    path, clock = config.storage.path, Clock()
    summary = ImportSummary(checked, read=checked.rows + checked.file.rejected.count)
    unopened = options.dry_run and not path.exists()
    with nullcontext() if unopened else Database(path, read_only=options.dry_run) as database:
        importer = SampleImport(database, config, options.publish)
        for done in range(checked.blocks):
            block = _without_overlaps(Block.load(spool), checked)
            samples, origin = checked.samples(block)
            future = _in_the_way_of_polls(samples, config, clock.now())
            samples = samples.only(~future)
            result = importer.store(samples, options.overwrite, options.dry_run)
            outcomes = np.zeros(len(block.ts), dtype=result.outcomes.dtype)
            np.maximum.at(outcomes, origin, result.outcomes)
            summary.future += int(future.sum())
            ahead = np.unique(origin[future.any(axis=0)])
            for line in block.line[ahead[outcomes[ahead] == EMPTY]].tolist():
                checked.file.rejected.add(line, "it is dated in the future")
            summary.stored += int((outcomes == STORED).sum())
            summary.duplicate.extend(block.line[outcomes == DUPLICATE].tolist())
            summary.conflicting.extend(block.line[outcomes == CONFLICT].tolist())
            summary.readings += result.counts
            summary.intervals += result.intervals
            on_progress((done + 1) / checked.blocks)
        if (stored := summary.readings.stored) and not options.dry_run:
            period = f"{utc(checked.first)} to {utc(checked.last)}"
            source = checked.file.path.name.encode(errors="replace").decode()
            importer.record(
                Event(int(clock.now()), "info", "imported", source, f"{stored} readings, {period}")
            )
    return summary


def _in_the_way_of_polls(samples: Samples, config: Config, now: float) -> np.ndarray:
    """The readings whose time an instrument has yet to fill. They would displace the real ones."""
    polled = np.array([bool(config.channels[name].instrument) for name in samples.channels])
    return np.asarray(samples.present & polled[:, None] & (samples.ts > now))


def _without_overlaps(block: Block, checked: Checked) -> Block:
    if checked.file.layout.cadence or set(checked.stamps.values()) == {"instant"}:
        return block
    refused = overlapping(block.ts, checked.step)
    for line in block.line[refused].tolist():
        checked.file.rejected.add(line, f"its {checked.step} s overlap those of an earlier row")
    return block.rows(~refused)


_KINDS = {"end": "means to their stamp", "start": "means from their stamp", "instant": "instants"}


def describe_import(summary: ImportSummary, dry_run: bool) -> str:
    checked, file = summary.checked, summary.checked.file
    columns = (
        " + ".join(file.layout.header[n].strip() for n in columns) + f" -> {channel}"
        for channel, columns in file.columns.items()
    )
    kinds = " and ".join(_KINDS[kind] for kind in dict.fromkeys(checked.stamps.values()))
    read_as = [f"{kinds}, {checked.step} s apart"]
    if file.layout.cadence:
        read_as = ["each row's own span and kind"]
    if file.used_zone:
        read_as.append(f"in {file.zone}")
    if file.day_first is not None:
        read_as.append("day first" if file.day_first else "month first")
    counts = {
        "to store" if dry_run else "stored": summary.stored,
        "duplicate": summary.duplicate.count,
        "conflicting": summary.conflicting.count,
        "rejected": file.rejected.count,
    }
    if empty := summary.read - sum(counts.values()):
        counts["empty"] = empty
    lines = [
        ("read as", ", ".join(read_as)),
        ("columns", "".join(filter(str.isprintable, ", ".join(columns)))),
        ("rows", f"{summary.read} read: " + ", ".join(f"{n} {what}" for what, n in counts.items())),
        *[("duplicate", _numbers(summary.duplicate))] * bool(summary.duplicate.count),
        *[("conflicting", _numbers(summary.conflicting))] * bool(summary.conflicting.count),
        *(("rejected", f"line {line}: {cause}") for line, cause in file.rejected.first),
        ("intervals", "none, in a dry run" if dry_run else f"{summary.intervals} new or changed"),
    ]
    head = f"{file.layout.format}, {utc(checked.first)} to {utc(checked.last)}"
    return "\n".join([head, *(f"  {label:<12} {text}" for label, text in lines)])


def import_warnings(summary: ImportSummary) -> Iterator[str]:
    yield from summary.checked.warnings
    readings, rejected = summary.readings, summary.checked.file.rejected
    if rejected.count:
        yield f"{rejected.count} rows were rejected, from {_numbers(rejected)}"
    if summary.future:
        yield (
            f"{summary.future} readings were left out: they are dated in the future, and an "
            "instrument fills their channel"
        )
    if readings.too_old:
        yield f"{readings.too_old} readings were left out: see storage.keep_raw_days"
    if readings.first_conflict:
        ts, channel = readings.first_conflict
        yield (
            f"{readings.conflicting} readings were left out because their time has another value, "
            f"the first for {channel} at {utc(ts)}. --overwrite replaces stored ones"
        )


def _numbers(lines: Lines) -> str:
    shown = ", ".join(str(line) for line, _ in lines.first)
    return f"line{'s' * (lines.count > 1)} {shown}{', ...' * (lines.count > len(lines.first))}"
