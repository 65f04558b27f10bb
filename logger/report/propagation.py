"""Carry the uncertainty of inputs through any function (Loutzenhiser et al., 2007, §5).

Each input is off by one amount for a whole run, as a wrong calibration would be.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from logger.solar.arrays import Floats, Mask, floats, ratio

RUNS = 120
COVERAGE_95 = 1.96
_SEED = 2007

HalfWidths = Mapping[str, float]  # of each input's uniform distribution
Response = Callable[[Mapping[str, float]], Floats]  # the output, with these inputs off by so much


class Effects(NamedTuple):
    """Eq. 22–25. A pair's name is that of its two inputs, joined by ×."""

    terms: dict[str, Floats]
    combined: Floats


def limit_95(values: Floats, half_width_percent: float) -> Floats:
    """For a reading whose error is uniform, and proportional to it."""
    return floats(COVERAGE_95 * half_width_percent / 100 / math.sqrt(3) * np.abs(values))


def factorial(response: Response, half_widths: HalfWidths, direction: int) -> Effects:
    """`direction` is 1 for forward differences, and -1 for backward."""
    steps = {name: direction * width / math.sqrt(3) for name, width in half_widths.items()}
    base = response({})
    terms = {name: response({name: step}) - base for name, step in steps.items()}
    for first, second in itertools.combinations(steps, 2):
        both = response({first: steps[first], second: steps[second]})
        terms[f"{first}×{second}"] = both - base - terms[first] - terms[second]
    return Effects(terms, np.sqrt(sum((term**2 for term in terms.values()), 0 * base)))


def latin_hypercube(half_widths: HalfWidths) -> list[dict[str, float]]:
    """Each input's range is cut into `RUNS` equal parts, and each part is drawn from once."""
    chance = np.random.default_rng(_SEED)
    columns = {
        name: width * (2 * (chance.permutation(RUNS) + chance.random(RUNS)) / RUNS - 1)
        for name, width in half_widths.items()
    }
    return [{name: column[run] for name, column in columns.items()} for run in range(RUNS)]


def monte_carlo(response: Response, half_widths: HalfWidths) -> Floats:
    """Indexed [run, output]."""
    return np.array([response(offsets) for offsets in latin_hypercube(half_widths)])


def fails_lilliefors(runs: Floats) -> Mask:
    """Whether each column's normality is rejected at 5 %, by Stephens's (1974) critical value."""
    count = len(runs)
    critical = 0.895 / (math.sqrt(count) - 0.01 + 0.85 / math.sqrt(count))
    scores = ratio(np.sort(runs, axis=0) - runs.mean(axis=0), runs.std(axis=0, ddof=1), 0)
    # The bounds on the distribution function, turned into bounds on each ordered score.
    ranks = np.arange(count)
    lowest, highest = (
        _quantiles((ranks + 1) / count - critical),
        _quantiles(ranks / count + critical),
    )
    return np.asarray(((lowest > scores.T) | (highest < scores.T)).any(axis=1))


def _quantiles(shares: Floats) -> Floats:
    inverse = NormalDist().inv_cdf
    return floats([inverse(p) if 0 < p < 1 else math.copysign(math.inf, p - 0.5) for p in shares])
