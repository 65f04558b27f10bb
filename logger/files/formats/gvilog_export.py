"""The CSV that `gvilog export readings` writes (see `export.tables.readings`)."""

from dataclasses import replace

from logger.config.channels import EXPORT_HEADER, SET_APART
from logger.files.header import Head
from logger.files.layout import Layout, Row, VerdictColumn
from logger.files.names import plain_name
from logger.pipeline.samples import LONGEST_SPAN, Span
from logger.solar.qc import FAILED, NOT_TESTED


def find_layout(head: Head) -> Layout | None:
    if not head.table:
        return None
    layout = head.table.layout
    if tuple(map(plain_name, layout.header[:3])) != EXPORT_HEADER:
        return None
    verdicts = {}
    for name in layout.header:
        if name.endswith("_failed"):
            channel = name.removesuffix("_failed")
            verdicts[channel] = verdicts[f"{channel}_raw"] = VerdictColumn(name, _verdict)
    return replace(layout, span=_span, column_names=_column_names, verdicts=verdicts)


def _span(row: Row) -> Span:
    try:
        seconds = int(row[1])
    except ValueError:
        seconds = 0
    kind = row[2].strip()
    if not 1 <= seconds <= LONGEST_SPAN or kind not in ("mean", "instant"):
        raise ValueError("its span_s or kind has been changed")
    return Span(seconds, averaged=kind == "mean")


def _column_names(channel: str) -> list[str]:
    """The raw readings are preferred, because the import will calibrate them again."""
    return [f"{channel}{SET_APART}_raw", f"{channel}{SET_APART}", f"{channel}_raw", channel]


def _verdict(failed_tests: str) -> int:
    """QC cannot find these two failures again, and each keeps a reading out of the means."""
    return FAILED if "instrument" in failed_tests or "marked" in failed_tests else NOT_TESTED
