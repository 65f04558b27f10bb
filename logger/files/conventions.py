"""What only the whole file can tell: the order of day and month, and the decimal mark."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from logger.config.problems import show
from logger.errors import UsageError
from logger.files.layout import Layout
from logger.files.numbers import decimal_mark_of
from logger.files.rows import Lines, stretches
from logger.files.stamps import leading_numbers, parse_stamps
from logger.files.text import FileError, TextFile


def stamp_texts(layout: Layout, rows: list[list[str]]) -> list[str]:
    with suppress(ValueError):
        return list(map(layout.stamp, rows))
    return [_stamp_text(layout, row) for row in rows]


def _stamp_text(layout: Layout, row: list[str]) -> str:
    try:
        return layout.stamp(row)
    except ValueError:
        return " ".join(row[:5])


def _blocks(file: TextFile, layout: Layout) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Short ones, since the first rows usually decide."""
    return (stretch.rows(layout, Lines()) for stretch in stretches(file, layout, most=1000))


def decide_day_first(file: TextFile, layout: Layout) -> bool | None:
    """None if its dates leave no room for doubt."""
    proof: dict[bool, str] = {}
    doubtful, runs_on, last = None, set(), list[str]()
    for numbers, rows in _blocks(file, layout):
        texts = stamp_texts(layout, rows)
        if not (last or any(map(leading_numbers, texts[:100]))):
            return None
        for number, text in zip(numbers, texts, strict=True):
            first, second = leading_numbers(text) or (1, 1)
            if (first > 12) != (second > 12):
                proof.setdefault(first > 12, f"{show(text)} in line {number}")
            elif first != second:
                doubtful = doubtful or f"{show(text)} in line {number}"
        runs_on |= _run_through_midnight(last + texts)
        last = texts[-2:]
    if len(proof) == 2:
        raise FileError(
            f"{file.path}: its dates are in both orders: {' and '.join(proof.values())}."
        )
    if len(decided := proof.keys() or runs_on) == 1:
        return next(iter(decided))
    if doubtful:
        fix = "Say which with --dates day-first or --dates month-first."
        raise UsageError(f"{file.path}: {doubtful} could have the day or the month first. {fix}")
    return None


def _run_through_midnight(texts: list[str]) -> set[bool]:
    """The orders under which some change of date is no larger a step than the one before it."""
    orders = set()
    for day_first in (True, False):
        local = parse_stamps(texts, day_first).local
        gaps = np.abs(np.diff(local))
        if (
            (gaps[1:] == gaps[:-1]) & (gaps[1:] <= 3600) & (np.diff(local // 86400)[1:] != 0)
        ).any():
            orders.add(day_first)
    return orders


def decide_decimal(file: TextFile, layout: Layout, columns: list[int]) -> str:
    """By the first number that can be read only one way."""
    doubtful = None
    for numbers, rows in _blocks(file, layout):
        for number, row in zip(numbers, rows, strict=True):
            for cell in (row[column] for column in columns):
                if (mark := decimal_mark_of(cell)) in (".", ","):
                    return str(mark)
                if mark and ("," in cell or layout.delimiter == ";"):
                    doubtful = doubtful or f"{show(cell)} in line {number}"
    if doubtful:
        fix = "Say what the decimal mark is with --decimal point or --decimal comma."
        raise UsageError(f"{file.path}: {doubtful} could be a fraction or thousands. {fix}")
    return "."
