"""Numbers from the text of cells."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from logger.solar.arrays import Floats

_MISSING = {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "nan", "null", "none", "missing"}
_SPREADSHEET_ERROR = re.compile(r"#[\w/¡¿]+[!?]?")
# Loggers and archives write these for "no value". None is a possible irradiance or temperature.
SENTINELS = (
    *(-999.0, -999.9, -9900.0, -9999.0, -9999.9, 9999.0, -99999.0),
    *(-6999.0, 6999.0, -7999.0, 7999.0, -2147483648.0, 2147483647.0),
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands
_FRACTION = re.compile(r"[-+]?[\d., ']*([.,])\d+(?:[eE][-+]?\d+)?")
_OTHER = {".": ",", ",": "."}


def decimal_mark_of(cell: str) -> str | None:
    """The mark that this cell proves, "?" if it could be read both ways, or None."""
    text = cell.strip()
    if _EITHER_WAY.fullmatch(text):
        return "?"
    match = _FRACTION.fullmatch(text)
    return match[1] if match and text.count(match[1]) == 1 else None


def parse_numbers(cells: Sequence[str], decimal: str) -> tuple[Floats, list[int]]:
    """NaN for what is missing, and the positions of the cells that are not numbers."""
    joined, values, bad = "".join(cells), None, []
    if _OTHER[decimal] not in joined and "_" not in joined:  # Python would read 1_0 as ten
        with suppress(ValueError):
            plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            values = np.fromiter(map(float, plain), float, len(cells))
    if values is None:
        known = {cell: _parse(cell, decimal) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells], dtype=float)
        bad = [n for n, cell in enumerate(cells) if known[cell] is None]
    return without_sentinels(values), bad


def without_sentinels(values: Floats) -> Floats:
    return np.where(np.isin(values, SENTINELS) | np.isinf(values), np.nan, values)


def _parse(cell: str, decimal: str) -> float | None:
    text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
    if text.casefold() in _MISSING or _SPREADSHEET_ERROR.fullmatch(text):
        return math.nan
    whole, mark, fraction = text.partition(decimal)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{_OTHER[decimal]} ']\d{{3}})+", whole):
        whole = re.sub(r"[.,' ]", "", whole)
    text = whole + "." * bool(mark) + fraction
    try:
        return None if "_" in text or (decimal == "," and "." in whole) else float(text)
    except ValueError:
        return None
