"""Array types, and the small operations on arrays that many modules share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

RADIAN = np.pi / 180  # a product is five times as quick as `np.radians`


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float) -> Floats:
    """The quotient where the denominator is positive, and `otherwise` elsewhere."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(floats(denominator) > 0, np.divide(numerator, denominator), otherwise)


def polyval(x: Floats, coefficients: list[float]) -> Floats:
    """The constant comes first. `numpy.polynomial` would add a megabyte to the daemon."""
    return floats(np.polyval(coefficients[::-1], x))


def add_up(rows: Floats) -> Floats:
    """The sum along the first axis. `np.sum` would round differently as the other axes vary."""
    total = rows[0].copy()
    for row in rows[1:]:
        total += row
    return floats(total)


def require_within(name: str, values: ArrayLike, lowest: float, highest: float) -> None:
    """NaN is missing, and passes."""
    values = floats(values)
    if (outside := (values < lowest) | (values > highest)).any():
        raise ValueError(
            f"{name} must be from {lowest:g} to {highest:g}, not {values[outside][0]:g}"
        )


def distinct(values: Ints) -> Ints:
    """As `np.unique`, but many times quicker on values that are nearly in order."""
    ordered = np.sort(values, kind="stable")
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def is_rising(values: Ints) -> bool:
    return len(values) < 2 or bool((values[1:] > values[:-1]).all())


def unix_seconds(times: ArrayLike) -> Floats:
    """Unix seconds from either Unix seconds or UTC `datetime64` values."""
    array = np.asarray(times)
    if array.dtype.kind == "M":
        return floats((array - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if array.dtype.kind not in "iuf":
        raise TypeError(
            "times must be Unix seconds or numpy datetime64 in UTC; "
            "for a pandas index with a time zone, pass index.tz_convert(None)"
        )
    return floats(array)


def rounded(values: Floats, decimals: int = 3) -> Floats:
    """Round, and turn what is not finite into NaN.

    Results are rounded once, here, so that the database and the broker get the same numbers.
    """
    with np.errstate(over="ignore"):
        values = values.round(decimals) + 0.0  # the sum turns -0.0 into 0.0
    return np.where(np.isfinite(values), values, np.nan)


def number_or_none(value: float) -> float | None:
    """A plain float, or None for NaN, as JSON and CSV need it."""
    return None if value != value else float(value)


def listed(values: Floats) -> list[float | None]:
    """`number_or_none` for each value."""
    return list(map(number_or_none, values.tolist()))
