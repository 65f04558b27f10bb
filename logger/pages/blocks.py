"""What a page is made of. All text is plain: whatever shows it does the escaping."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Figure = dict[str, Any]  # from `charts`

MISSING = "–"


class Strong(str):
    """A cell to stand out, such as the best of its column."""


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Notice:
    """A caveat, or what a part that is left out would need."""

    text: str


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1  # how many columns hold words; the rest are numbers
    groups: Sequence[tuple[str, int]] = ()  # titles above the header, and the columns each spans


@dataclass(frozen=True)
class Chart:
    caption: str
    figure: Figure
    note: str = ""


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    unit: str = ""
    lines: Sequence[str] = ()


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]


@dataclass(frozen=True)
class Grid:
    """Two abreast, where there is room."""

    blocks: Sequence["Block"]


Block = Text | Heading | Notice | Table | Chart | Cards | Grid


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    sections: Sequence[Section]


def number(value: float | None, decimals: int = 1, unit: str = "", signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    text = f"{value:{'+' * signed}z.{decimals}f}".replace("-", "−")
    return f"{text}\u00a0{unit}" if unit else text


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
