"""What `gvilog import` prints about each file."""

from collections.abc import Iterator

from logger.config.problems import dotted, show, show_some
from logger.config.times import utc
from logger.files.checked_file import CheckedFile
from logger.files.reader import DataFile
from logger.files.rows import RowTally
from logger.files.timestamps import STAMPS_IN_WORDS
from logger.ingest.file_import import ImportSummary


def describe_import(summary: ImportSummary, dry_run: bool) -> str:
    checked, file = summary.checked, summary.checked.file
    lines = [
        ("time", _describe_time(summary)),
        ("read as", _describe_conventions(checked)),
        ("columns", _describe_columns(file)),
        *(("converted", text) for text in _describe_conversions(checked)),
        ("rows", _describe_counts(summary, dry_run)),
    ]
    if summary.duplicate.count:
        lines.append(("duplicate", _line_numbers(summary.duplicate)))
    if summary.conflicting.count:
        lines.append(("conflicting", _line_numbers(summary.conflicting)))
    for label, tally in (("rejected", file.rejected), ("left out", file.unreadable)):
        lines += [(label, f"line {line}: {cause}") for line, cause in tally.first]
    intervals = "none, in a dry run" if dry_run else f"{summary.intervals} new or changed"
    if summary.number:
        intervals += f" (this is import {summary.number})"
    lines.append(("intervals", intervals))
    title = f"{file.format.name}, {checked.period}"
    printable = ((label, "".join(filter(str.isprintable, text))) for label, text in lines)
    return "\n".join([title, *(f"  {label:<12} {text}" for label, text in printable)])


def _describe_time(summary: ImportSummary) -> str:
    checked, layout = summary.checked, summary.checked.file.layout
    line, stamp = checked.example
    names = [layout.header[n].strip() or f"column {n + 1}" for n in layout.time.all_positions]
    channel, stamps = next(iter(checked.file.time.stamps.items()))
    end = checked.stored_time(stamp)
    meaning = utc(end)
    if stamps != "instant" and not layout.span:
        meaning = f"the mean from {utc(end - checked.steps[channel])} to {meaning}"
    return f"from {show_some(names)}: {show(summary.example)} in line {line} is {meaning}"


def _describe_conventions(checked: CheckedFile) -> str:
    file, time = checked.file, checked.file.time
    kinds = " and ".join(STAMPS_IN_WORDS[stamps] for stamps in dict.fromkeys(time.stamps.values()))
    if file.layout.time.end and time.has_means:
        kinds = "means from their start to their end"
    steps = " and ".join(map(str, sorted(set(checked.steps.values()))))
    parts = [
        "the span and kind that each row states"
        if file.layout.span
        else f"{kinds}, {steps} s apart"
    ]
    if file.used_zone:
        parts.append(f"in {time.zone} ({time.zone_source})")
    if time.date_order:
        parts.append(time.date_order.replace("-", " "))
    return ", ".join(parts)


def _describe_columns(file: DataFile) -> str:
    texts = []
    for channel, column in file.columns.items():
        position = column.positions[0]
        name = column.name or f"column {position + 1}"
        if not column.series and list(file.layout.header).count(file.layout.header[position]) > 1:
            name += f" (column {position + 1})"
        texts.append(f"{name} -> {channel}")
    if file.long_table and file.long_table.unused:
        return f"{', '.join(texts)}; not used: {show_some(file.long_table.unused, 10)}"
    return ", ".join(texts)


def _describe_conversions(checked: CheckedFile) -> Iterator[str]:
    config = checked.config
    for channel, unit in checked.units.items():
        calibrated_from = config.calibrated_from(channel)
        if (unit.converts or unit.is_energy) and checked.first < calibrated_from:
            text = (
                f"{channel} from {unit.text} to {config.measurand_of(channel).unit or 'a fraction'}"
            )
            if unit.is_from_channel:
                text += f", as {dotted(('channels', channel, 'unit'))} says"
            if calibrated_from <= checked.last:
                text += f", until its calibration starts at {utc(int(calibrated_from))}"
            yield text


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
    checked = summary.checked
    yield from checked.warnings
    yield from checked.doubts
    if checked.doubts and summary.number:
        yield (
            f"it has been stored as it was read. If that is wrong, run gvilog import --undo "
            f"{summary.number} before you import it again"
        )
    readings, rejected = summary.readings, checked.file.rejected
    if rejected.count:
        yield f"{rejected.count} rows were rejected. See {_line_numbers(rejected)}"
    if (cells := checked.file.unreadable).count:
        yield (
            f"{cells.count} cells were left out, and the rest of their rows was kept. "
            f"See {_line_numbers(cells)}"
        )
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
        fix = "Use --overwrite to replace the stored readings"
        if summary.overwrite:
            fix = "The file itself has both values"
        yield (
            f"{readings.conflicting} readings were left out because their time has another value, "
            f"the first for {channel} at {utc(ts)}. {fix}"
        )


def _line_numbers(rows: RowTally) -> str:
    numbers = list(dict.fromkeys(str(line) for line, _ in rows.first))
    if rows.count > len(rows.first):
        numbers.append("...")
    return f"{'lines' if len(numbers) > 1 else 'line'} {', '.join(numbers)}"
