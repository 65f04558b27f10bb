"""The result of a diagnosis, and how it is written as text and as JSON."""

import json
import textwrap
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, Literal, NamedTuple, get_args

# Users' programs and the stored alerts depend on these names.
Kind = Literal[
    "clock_offset",
    "swapped_facades",
    "covered_sensor",
    "wrong_azimuth",
    "obstruction",
    "wrong_albedo",
    "gain_step",
    "gain_drift",
]
STATION = "station"  # the source of a finding about the horizontal sensors or the whole site

_TEXT_WIDTH = 100  # characters


class DateRange(NamedTuple):
    """The days on which a fault shows. As a string, it is the end of a sentence."""

    since: date | None  # None if the fault is there on the first day that could be checked
    until: date | None  # None if it is still there on the last

    def __str__(self) -> str:
        if self.since and self.since == self.until:
            return f"on {self.since}"
        if self.since and self.until:
            return f"from {self.since} to {self.until}"
        if self.until:
            return f"until {self.until}"
        return f"since {self.since}" if self.since else "throughout the period"


@dataclass(frozen=True)
class Finding:
    """A fault that a check has found."""

    kind: Kind
    source: str  # a façade's name, or `STATION`
    size: float
    unit: str
    when: DateRange
    message: str  # what is wrong
    evidence: str  # what in the data shows it
    advice: str  # what to do; anything to type or paste is on an indented line of its own


@dataclass(frozen=True)
class Unchecked:
    """A check that could not run, for lack of data or of a sensor."""

    kind: Kind
    source: str
    needs: str  # finishes the sentence "It needs ..."


Outcome = Finding | Unchecked


@dataclass(frozen=True)
class Diagnosis:
    """What all the checks say about the local dates from `first` to `last`."""

    station: str
    first: date
    last: date
    findings: list[Finding]
    unchecked: list[Unchecked]


def as_document(diagnosis: Diagnosis) -> dict[str, Any]:
    """What `gvilog diagnose --json` prints."""
    return {
        "schema": 1,
        "station": diagnosis.station,
        "from": str(diagnosis.first),
        "to": str(diagnosis.last),
        "findings": [_finding_document(finding) for finding in diagnosis.findings],
        "unchecked": [asdict(unchecked) for unchecked in diagnosis.unchecked],
    }


def _finding_document(finding: Finding) -> dict[str, Any]:
    since, until = finding.when
    return {
        "kind": finding.kind,
        "source": finding.source,
        "size": finding.size,
        "unit": finding.unit,
        "since": str(since) if since else None,
        "until": str(until) if until else None,
        "ongoing": until is None,
        "message": finding.message,
        "evidence": finding.evidence,
        "advice": finding.advice,
    }


def as_text(diagnosis: Diagnosis) -> str:
    """What `gvilog diagnose` prints."""
    days = counted((diagnosis.last - diagnosis.first).days + 1, "day")
    found = counted(len(diagnosis.findings), "finding") if diagnosis.findings else "nothing found"
    lines = [f"{diagnosis.station}, {diagnosis.first} to {diagnosis.last} ({days}): {found}."]
    for finding in diagnosis.findings:
        lines += ["", *_finding_lines(finding)]
    lines += ["", *_unchecked_lines(diagnosis.unchecked)]
    return "\n".join(lines)


def _finding_lines(finding: Finding) -> list[str]:
    state = "ended" if finding.when.until else "ongoing"
    lines = _wrap(f"{finding.kind} ({state}): {finding.message}", indent="")
    for line in f"Evidence: {finding.evidence}\nWhat to do: {finding.advice}".split("\n"):
        if line.startswith(" "):
            lines.append(f"  {line}")  # it is for copying, so it must not be wrapped
        else:
            lines += _wrap(line, indent="  ")
    return lines


def _unchecked_lines(unchecked: list[Unchecked]) -> list[str]:
    if not unchecked:
        return [f"Checked: {', '.join(get_args(Kind))}."]
    sources: dict[tuple[str, str], list[str]] = {}
    for check in unchecked:
        sources.setdefault((check.kind, check.needs), []).append(check.source)
    lines = ["Not checked:"]
    for (kind, needs), names in sources.items():
        lines += _wrap(f"{kind} for {quoted_list(names)} needs {needs}.", indent="  ")
    return lines


def _wrap(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text, _TEXT_WIDTH, initial_indent=indent, subsequent_indent="  ", break_on_hyphens=False
    )


def quoted(name: str) -> str:
    """A name in double quotes, which is also a valid TOML string."""
    return json.dumps(name, ensure_ascii=False)


def quoted_list(names: Iterable[str]) -> str:
    """Names as a sentence lists them: "a", "b" and "c"."""
    *others, last = map(quoted, names)
    return f"{', '.join(others)} and {last}" if others else last


def counted(number: int, noun: str) -> str:
    """A number with its noun, such as "1 day" or "2 days"."""
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"
