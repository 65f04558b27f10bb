"""What a diagnosis says. These names are those of the JSON, and stay."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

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
STATION = "station"


class When(NamedTuple):
    since: date | None  # None if it holds from the first evidence on
    until: date | None  # None if it still holds at the last

    def __str__(self) -> str:
        if self.since and self.until:
            alike = self.since == self.until
            return f"on {self.since}" if alike else f"from {self.since} to {self.until}"
        if self.until:
            return f"until {self.until}"
        return f"since {self.since}" if self.since else "throughout the period"


@dataclass(frozen=True)
class Finding:
    kind: Kind
    source: str
    size: float
    unit: str
    when: When
    message: str
    evidence: str
    advice: str  # a line to type or paste stands alone, indented


@dataclass(frozen=True)
class Unchecked:
    kind: Kind
    source: str
    needs: str


Outcome = Finding | Unchecked


@dataclass(frozen=True)
class Diagnosis:
    station: str
    first: date
    last: date
    findings: list[Finding]
    unchecked: list[Unchecked]
