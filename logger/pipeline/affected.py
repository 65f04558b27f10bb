"""What new samples put out of date. The rest keeps the flags and means that it was given."""

import numpy as np

from logger.config import Config
from logger.pipeline.flags import ABSENT, SHIFT
from logger.pipeline.quality import history_needed
from logger.pipeline.samples import Samples
from logger.pipeline.shares import pieces
from logger.solar.arrays import Mask, distinct
from logger.solar.qc import FAILED, PASSED


def affected_rows(
    before: Samples, after: Samples, fresh: Samples, config: Config
) -> tuple[Mask, Mask]:
    """The rows whose flags must be written, and the rows whose intervals must be recomputed.

    `before` and `after` are the same rows, `fresh` among them, before and after QC.
    """
    new = np.zeros(len(after), dtype=bool)
    new[np.searchsorted(after.keys, fresh.keys)] = True
    since_new = after.ts - np.maximum.accumulate(np.where(new, after.ts, -np.inf))
    # `stuck` is the one test that looks back at earlier readings.
    changed = np.where(after.flags == ABSENT, 0, before.flags ^ after.flags) >> SHIFT["stuck"]
    changed = np.bitwise_or.reduce(changed) * (since_new <= history_needed(config))
    # A row with a new one in its span gives up that time to it, or is compared with it.
    touched = since_new < after.span
    return touched | (changed & (PASSED | FAILED) != 0), touched | (changed & FAILED != 0)


def affected_ends(samples: Samples, length: int) -> list[int]:
    """The ends of the intervals that these rows count in."""
    ends = [pieces(part, part.filled, length)[1] for _, part in samples.by_cadence()]
    listed: list[int] = distinct(np.concatenate([samples.ts[:0], *ends])).tolist()
    return listed
