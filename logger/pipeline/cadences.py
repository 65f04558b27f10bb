"""Bring together channels that are read at different cadences, such as a logger's one-minute means
and a sensor that is polled every 30 s. The coarser row is where they meet.
"""

import numpy as np

from logger.pipeline.samples import Samples
from logger.solar.arrays import Floats, Ints, Mask, distinct, ratio

_LEAST_COVER = 0.75


def with_finer(samples: Samples, values: Floats, present: Mask) -> Floats:
    """A channel's values. A row that has no reading of it gets the mean of those within the row."""
    if samples.has_one_cadence:
        return values
    lenders, rows = np.flatnonzero(~np.isnan(values)), np.flatnonzero(~present)
    claim = np.where(samples.averaged[rows], samples.span[rows], 1)
    first = np.searchsorted(samples.ts[lenders], samples.ts[rows] - claim, side="right")
    counts = np.searchsorted(samples.ts[lenders], samples.ts[rows], side="right") - first
    owner = np.repeat(np.arange(len(rows)), counts)
    lender = lenders[first[owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)]
    finer = samples.cadence_codes[lender] < samples.cadence_codes[rows[owner]]
    weight = samples.span[lender] * finer
    with np.errstate(over="ignore", invalid="ignore"):
        total = np.bincount(owner, values[lender] * weight, len(rows))
    seconds = np.bincount(owner, weight, len(rows))
    result = values.copy()
    result[rows] = ratio(total, seconds * (seconds >= _LEAST_COVER * claim), np.nan)
    return result


def superseded(samples: Samples, rank: Ints) -> Mask:
    """The rows that lie within a row of another cadence and a higher rank."""
    beaten = np.zeros(len(samples), dtype=bool)
    codes = samples.cadence_codes
    for code in () if samples.has_one_cadence else distinct(codes):
        rows = np.flatnonzero(codes == code)
        cover = rows[np.minimum(np.searchsorted(samples.ts[rows], samples.ts), len(rows) - 1)]
        lead = samples.ts[cover] - samples.ts
        inside = (lead >= 0) & (lead + samples.span <= samples.span[cover])
        beaten |= inside & (codes != code) & (rank[cover] > rank)
    return beaten
