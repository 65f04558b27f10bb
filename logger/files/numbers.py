"""Read numbers from the text of cells, with either decimal mark and any sign for "missing"."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from logger.config.problems import show
from logger.errors import UsageError
from logger.files.conventions import Conventions, OptionError
from logger.files.layout import Layout
from logger.files.rows import scan_rows
from logger.files.text import TextFile
from logger.solar.arrays import Floats

_MISSING = {
    *("", "-", "--", "---", "----", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none"),
    *("missing", "unknown", "unavailable", "\\n"),
}
_SPREADSHEET_ERROR = re.compile(r"#[\w/¡¿]+[!?]?")
# Dataloggers and archives write these for "no value". No irradiance or temperature can equal one.
SENTINELS = (
    *(-999.0, -999.9, -9900.0, -9999.0, -9999.9, 9999.0, -99999.0),
    *(-6999.0, 6999.0, -7999.0, 7999.0, -2147483648.0, 2147483647.0),
)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,003 may be a fraction or thousands.
_FRACTION = re.compile(r"[-+]?[\d., ']*([.,])\d+(?:[eE][-+]?\d+)?")
_OTHER_MARK = {".": ",", ",": "."}


def parse_numbers(
    cells: Sequence[str], decimal: str, sentinels: Sequence[float] = SENTINELS
) -> tuple[Floats, list[int]]:
    """The values, with NaN where there is none, and the positions of the unreadable cells."""
    joined = "".join(cells)
    # Usually `float` can read every cell. But it would read 1_0 as ten.
    if _OTHER_MARK[decimal] not in joined and "_" not in joined:
        with suppress(ValueError):
            plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            return without_sentinels(
                np.fromiter(map(float, plain), float, len(cells)), sentinels
            ), []
    parsed = {cell: _parse_number(cell, decimal) for cell in set(cells)}
    values = np.array([parsed[cell] for cell in cells], dtype=float)
    unreadable = [n for n, cell in enumerate(cells) if parsed[cell] is None]
    return without_sentinels(values, sentinels), unreadable


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor a sign for "missing"."""
    return _parse_number(cell, ".") is None and _parse_number(cell, ",") is None


def parse_header_number(cell: str) -> float:
    """One number with either decimal mark, such as a latitude. Anything else is a ValueError."""
    decimal = "," if "," in cell and _decimal_mark_of(cell) else "."
    (value,), _ = parse_numbers([cell], decimal)
    if math.isnan(value):
        raise ValueError(cell)
    return float(value)


def sentinels_outside(limits: tuple[float, float] | None) -> list[float]:
    """Those that a channel with these limits cannot read. 7999 is an ordinary illuminance."""
    return [code for code in SENTINELS if not (limits and limits[0] <= code <= limits[1])]


def without_sentinels(values: Floats, sentinels: Sequence[float]) -> Floats:
    return np.where(np.isin(values, sentinels) | np.isinf(values), np.nan, values)


def _parse_number(cell: str, decimal: str) -> float | None:
    """NaN if the cell says that the value is missing, and None if it cannot be read."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
    if text.casefold() in _MISSING or _SPREADSHEET_ERROR.fullmatch(text):
        return math.nan
    whole, mark, fraction = text.partition(decimal)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{_OTHER_MARK[decimal]} ']\d{{3}})+", whole):
        whole = re.sub(r"[.,' ]", "", whole)  # These separate thousands.
    text = f"{whole}.{fraction}" if mark else whole
    if "_" in text or (decimal == "," and "." in whole):
        return None
    try:
        return float(text)
    except ValueError:
        return None


def decide_decimal(file: TextFile, layout: Layout, columns: list[int], given: Conventions) -> str:
    """The file's decimal mark, from the first numbers that can be read in only one way."""
    ambiguous = None
    for numbers, rows in scan_rows(file, layout):
        proofs: dict[str, list[str]] = {}
        for number, row in zip(numbers, rows, strict=True):
            for cell in (row[column] for column in columns):
                mark = _decimal_mark_of(cell)
                if mark in (".", ","):
                    proofs.setdefault(mark, []).append(f"{show(cell)} in line {number}")
                # 1.003 is taken as a fraction, unless semicolons suggest a European spreadsheet.
                elif mark and ("," in cell or layout.delimiter == ";"):
                    ambiguous = ambiguous or f"{show(cell)} in line {number}"
        if proofs and given.decimal and given.decimal not in proofs:
            example = proofs[_OTHER_MARK[given.decimal]][0]
            raise OptionError(file.path, given, "decimal", f"{example} has the other mark")
        if proofs or given.decimal:
            return given.decimal or max(proofs, key=lambda mark: len(proofs[mark]))
    if ambiguous:
        raise UsageError(
            f"{file.path}: {ambiguous} could be a fraction or thousands. "
            "Say what the decimal mark is with --decimal point or --decimal comma."
        )
    return "."


def _decimal_mark_of(cell: str) -> str | None:
    """The mark that this cell proves, "?" if it can be read in both ways, or None."""
    text = cell.strip()
    if _AMBIGUOUS.fullmatch(text):
        return "?"
    match = _FRACTION.fullmatch(text)
    return match[1] if match and text.count(match[1]) == 1 else None
