"""A reading's test outcomes, packed two bits each into one integer.

The layout is part of the database format: the `readings` view unpacks it. Bits 0–1 hold the
instrument's own verdict, which is raw data; each test follows, and new ones go at the end.
"""

import numpy as np

from logger.config.schema import QC_TESTS
from logger.solar.arrays import Ints, Mask
from logger.solar.qc import FAILED, PASSED

ABSENT = -1  # in place of flags: there is no reading
VERDICT = 0b11
TESTS = (*QC_TESTS, "marked")
SHIFT = {test: 2 * (position + 1) for position, test in enumerate(TESTS)}


def failing(*tests: str) -> int:
    """The bits that are set when these tests fail."""
    return sum(FAILED << SHIFT[test] for test in tests)


ANY_FAILURE = failing(*TESTS)


def failures(flags: Ints) -> Ints:
    """Only the bits that mark a failed test."""
    return np.where(flags == ABSENT, 0, flags & ANY_FAILURE)


def failed(flags: Ints, test: str) -> Mask:
    return (failures(flags) & failing(test)).astype(bool)


def passed(flags: Ints, test: str) -> Mask:
    return np.asarray((flags >> SHIFT[test]) & (PASSED | FAILED) == PASSED)
