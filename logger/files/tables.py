"""Find the header and the stamps of a delimited table: general CSV, TOA5, MIDC and our exports."""

import csv
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import itemgetter

from logger.config.channels import EXPORT_HEADER, SET_APART
from logger.config.times import utc
from logger.files.columns import plain_name
from logger.files.layout import Column, Layout, Row
from logger.files.stamps import kind_of
from logger.pipeline.samples import Span
from logger.solar.qc import FAILED, NOT_TESTED

_MIDC_ZONES = {"utc": 0, "est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9, "hst": -10}
_MIDC_NAMES = {
    "ghi": r"global (?!.*(tilt|normal|uv|par|photo|\d\d[- ]?(deg|[nesw]))).*\[w/m\^2\]",
    "dni": r"direct .*\[w/m\^2\]",
    "dhi": r"diffuse .*\[w/m\^2\]",
    "temp_air": r"(air temperature|(tower )?dry bulb temp) .*",
}
_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")


def split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """As far as they can be read; the last may be cut short inside a quoted cell."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    return rows


def find_table(lines: Sequence[str], score: Callable[[Row], int]) -> Layout | None:
    """`score` counts the channels that a row names. None if no row is followed by stamps."""
    candidates = []
    for delimiter in ",;\t|":
        rows = split(lines, delimiter)
        if found := _first_data(rows, score):
            candidates.append((score(rows[found[0]]), len(rows[found[0]]), delimiter, rows, *found))
    if not candidates:
        return None
    *_, delimiter, rows, at, first, stamp = max(candidates, key=itemgetter(0, 1))
    notes = [row for row in rows[at + 1 : first] if any(map(str.strip, row))]
    layout = Layout("CSV", delimiter, rows[at], rows[:first], stamp, notes[0] if notes else ())
    names = [plain_name(name) for name in layout.header]
    if any(row[:1] == ["TOA5"] for row in rows[:at]):
        layout.format = "TOA5"
        processing = zip(layout.header, notes[1] if len(notes) > 1 else (), strict=False)
        layout.processing = {name: kind.strip() for name, kind in processing}
    elif tuple(names[:3]) == EXPORT_HEADER:
        _as_export(layout)
    elif zones := [name for name in names[:4] if name in _MIDC_ZONES and _is_midc(names)]:
        layout.format, layout.aliases = "MIDC", _MIDC_NAMES
        layout.offset = _MIDC_ZONES[zones[0]] * 3600
    if order := re.search(
        r"\b(dd|mm)[-/.](mm|dd)[-/.]yy", " ".join([*layout.header, *layout.units]).lower()
    ):
        layout.day_first = order[1] == "dd"
    return layout


def _is_midc(names: list[str]) -> bool:
    return "doy" in names[:4] or "date (mm/dd/yyyy)" in names[:2]


def _first_data(
    rows: list[list[str]], score: Callable[[Row], int]
) -> tuple[int, int, Callable[[Row], str]] | None:
    """The positions of the header and of the first row of data, and how to get a row's stamp."""
    found = []
    for at, header in enumerate(rows):
        if len(header) < 2 or any(map(kind_of, header)):
            continue
        following = [n for n in range(at + 1, len(rows)) if any(map(str.strip, rows[n]))][:8]
        for first in following:
            if stamp := _stamp_of(header, rows[first], [rows[n] for n in following]):
                # Rows of units are skipped. One with a number in it is data that has gone wrong.
                first = next(n for n in following if n == first or any(map(_is_number, rows[n])))
                found.append((-score(header), len(header) != len(rows[first]), at, first, stamp))
                break
    return min(found, key=itemgetter(0, 1, 2))[2:] if found else None


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+[.,]\d+|[-+]?\d{2,}", cell.strip()))


def _stamp_of(header: Row, row: Row, nearby: list[list[str]]) -> Callable[[Row], str] | None:
    names, kinds = list(map(plain_name, header)), list(map(kind_of, row[: len(header)]))
    if "date" in kinds and "time" in kinds and "stamp" not in kinds[: kinds.index("date")]:
        day, time = kinds.index("date"), kinds.index("time")
        return lambda cells: f"{cells[day].strip()} {cells[time].strip()}"
    for n, kind in enumerate(kinds):
        if kind == "stamp" or (
            kind == "date" and any(kind_of(r[n]) == "stamp" for r in nearby if n < len(r))
        ):
            return Column(n)
    whole = {name: n for n, name in enumerate(names[: len(row)]) if row[n].strip().isdecimal()}
    if {"year", "doy"} <= whole.keys() and whole["doy"] + 1 in whole.values():
        year, doy = whole["year"], whole["doy"]
        return lambda cells: f"{cells[year]}-{cells[doy]:0>3} {cells[doy + 1]:0>4}"
    if set(_DATE_PARTS[:4]) <= whole.keys():
        parts = [whole.get(name) for name in _DATE_PARTS]
        return lambda cells: "{}-{}-{} {}:{:0>2}:{:0>2}".format(
            *(0 if n is None else cells[n].strip() for n in parts)
        )
    for name in ("ts", "timestamp", "time", "unix", "epoch"):
        if name in whole and len(row[n := whole[name]].strip()) in (9, 10):
            return lambda cells: (
                utc(int(cells[n])) if re.fullmatch(r" *\d{9,10} *", cells[n]) else ""
            )
    return None


def _as_export(layout: Layout) -> None:
    def cadence(row: Row) -> Span:
        if not (1 <= int(row[1]) <= 3600 and row[2].strip() in ("mean", "instant")):
            raise ValueError(row[1])
        return Span(int(row[1]), row[2].strip() == "mean")

    def verdict(failed: str) -> int:
        """Neither can be found again from the readings, and both keep one out of the means."""
        return FAILED if "instrument" in failed or "marked" in failed else NOT_TESTED

    layout.format, layout.cadence = "gvilog export", cadence
    layout.columns = lambda channel: [
        f"{channel}{mark}{end}" for mark in (SET_APART, "") for end in ("_raw", "")
    ]
    for flags in (name for name in layout.header if name.endswith("_failed")):
        channel = flags.removesuffix("_failed")
        layout.verdicts |= dict.fromkeys((channel, f"{channel}_raw"), (flags, verdict))
