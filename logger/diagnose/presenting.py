"""A diagnosis as text for a person, and as JSON for a program."""

import textwrap
from dataclasses import asdict
from typing import Any, get_args

from logger.diagnose.advice import counted, listed
from logger.diagnose.findings import Diagnosis, Finding, Kind

_WIDTH = 100


def as_document(diagnosis: Diagnosis) -> dict[str, Any]:
    return {
        "schema": 1,
        "station": diagnosis.station,
        "from": str(diagnosis.first),
        "to": str(diagnosis.last),
        "findings": [_finding_document(finding) for finding in diagnosis.findings],
        "unchecked": [asdict(unchecked) for unchecked in diagnosis.unchecked],
    }


def as_text(diagnosis: Diagnosis) -> str:
    count, days = len(diagnosis.findings), (diagnosis.last - diagnosis.first).days + 1
    lines = [
        f"{diagnosis.station}, {diagnosis.first} to {diagnosis.last} ({counted(days, 'day')}): "
        + (f"{counted(count, 'finding')}." if count else "nothing found.")
    ]
    for finding in diagnosis.findings:
        state = "ended" if finding.when.until else "ongoing"
        lines += ["", *_wrapped(f"{finding.kind} ({state}): {finding.message}", "")]
        for line in f"Evidence: {finding.evidence}\nWhat to do: {finding.advice}".split("\n"):
            lines += [f"  {line}"] if line.startswith(" ") else _wrapped(line, "  ")
    sources: dict[tuple[str, str], list[str]] = {}
    for unchecked in diagnosis.unchecked:
        sources.setdefault((unchecked.kind, unchecked.needs), []).append(unchecked.source)
    lines += ["", "Not checked:" if sources else f"Checked: {', '.join(get_args(Kind))}."]
    for (kind, needs), names in sources.items():
        lines += _wrapped(f"{kind} for {listed(names)}: needs {needs}.", "  ")
    return "\n".join(lines)


def _finding_document(finding: Finding) -> dict[str, Any]:
    since, until = (day and str(day) for day in finding.when)
    return {
        "kind": finding.kind,
        "source": finding.source,
        "size": finding.size,
        "unit": finding.unit,
        "since": since,
        "until": until,
        "ongoing": until is None,
        "message": finding.message,
        "evidence": finding.evidence,
        "advice": finding.advice,
    }


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=indent, subsequent_indent="  ", break_on_hyphens=False
    )
