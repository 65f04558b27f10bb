"""An import's summary, in words."""

from collections.abc import Iterator

from logger.config.times import utc
from logger.files.rows import Lines
from logger.ingest.importing import ImportSummary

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
