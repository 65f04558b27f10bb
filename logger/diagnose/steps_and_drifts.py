"""Find the steps and drifts in a sensor's daily gain, for the check in `gain`.

The series is fitted in two ways: as steady segments with steps between them, and as one ramp. Each
fit pays a penalty for every change that it needs, and the one with the lower cost wins.

All gains and sizes are natural logarithms.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from logger.diagnose.daily_series import (
    CHANGE_PENALTY,
    DailySeries,
    Segment,
    find_segments,
    negative_log_likelihood,
    robust_mean,
)
from logger.solar.arrays import Floats, Ints, floats

MIN_CHANGE = 0.06  # of gain, to be reported; about 6 %
MIN_STEP_DAYS = 3  # on each side of a step
MIN_DRIFT_DAYS = 14  # from the start of a ramp to its end
_MAX_MODEL_ERROR = 0.25  # a gain that is further from zero is a fault, even if it never changes
_STEP_WINDOW_DAYS = 21  # on each side of a step, from which its size is measured
_MAX_KNOTS = 30  # days that are tried as the start or the end of a ramp


@dataclass(frozen=True)
class GainChange:
    """A step or a drift. The segment's level is its size, which a drift reaches at its end."""

    segment: Segment
    drift_days: int = 0  # how long the drift took, or 0 for a step


class Tolerance(NamedTuple):
    """How far the gain of a good sensor may seem to be out. Both have an element for each day."""

    bias: Floats  # in either direction, for example because of snow
    seasonal: Floats  # a curve whose range over the period may look like a drift


class _Ramp(NamedTuple):
    drift: GainChange
    fitted: Floats  # the gain on each day
    cost: float  # the negative log likelihood, with the penalties


def find_changes(gain: DailySeries, tolerance: Tolerance) -> tuple[list[GainChange], Floats]:
    """The changes that are large enough to report, and the gain on each day by the better fit."""
    segments = find_segments(gain, MIN_CHANGE / 2)
    stepped = np.zeros(len(gain.value))
    if not segments:
        return [], stepped
    for segment in segments:
        stepped[segment.earliest : segment.latest + 1] = segment.level
    known = gain.known_days
    residuals = ((gain.value - stepped) / gain.error)[known]
    stepped_cost = negative_log_likelihood(residuals).sum() + CHANGE_PENALTY * (len(segments) - 1)
    steps = _find_steps(gain, tolerance.bias)

    ramp = _fit_ramp(gain, residuals)
    if ramp is None:
        return steps, stepped
    seasonal_range = np.ptp(tolerance.seasonal[known])
    threshold = MIN_CHANGE + seasonal_range + np.quantile(tolerance.bias[known], 0.8)
    drifts = [ramp.drift] if ramp.drift.segment.exceeds(threshold) else []
    if ramp.cost < stepped_cost:
        return drifts, ramp.fitted
    return steps or drifts, stepped


def _find_steps(gain: DailySeries, bias: Floats) -> list[GainChange]:
    def mean_bias(days: Ints) -> float:
        return float(np.average(bias[days], weights=gain.error[days] ** -2.0))

    segments = [s for s in find_segments(gain, MIN_CHANGE) if len(s.days) >= MIN_STEP_DAYS]

    # The first segment that is within the model's error is taken to be right. Those before it are
    # faults, measured from its level. If there is no such segment, the model is taken to be right.
    first_good = len(segments)
    baseline = 0.0
    for index, segment in enumerate(segments):
        if abs(segment.level) <= _MAX_MODEL_ERROR + mean_bias(segment.days):
            first_good = index
            baseline = segment.level
            break
    faults = [replace(segment, level=segment.level - baseline) for segment in segments[:first_good]]

    # Each later step is measured between the days next to it, so that the seasons do not add to it.
    previous_fault = 0.0  # its size, or 0 if the segment before was good
    for before, after in pairwise(segments[first_good:]):
        days_before = before.days[-_STEP_WINDOW_DAYS:]
        days_after = after.days[:_STEP_WINDOW_DAYS]
        old, old_error = robust_mean(gain, days_before)
        new, new_error = robust_mean(gain, days_after)
        step = replace(
            after, level=previous_fault + new - old, error=math.hypot(old_error, new_error)
        )
        if step.exceeds(MIN_CHANGE + max(mean_bias(days_before), mean_bias(days_after))):
            faults.append(step)
            previous_fault = step.level
        else:
            previous_fault = 0.0
    return [GainChange(segment) for segment in _join_adjacent(faults)]


def _join_adjacent(faults: list[Segment]) -> list[Segment]:
    """Join faults of the same sign that follow each other directly. The later gives the size."""
    joined: list[Segment] = []
    for fault in faults:
        last = joined[-1] if joined else None
        if last and last.latest + 1 == fault.first and last.level * fault.level > 0:
            days = np.concatenate([last.days, fault.days])
            joined[-1] = replace(
                fault, days=days, earliest=last.earliest, from_start=last.from_start
            )
        else:
            joined.append(fault)
    return joined


def _fit_ramp(gain: DailySeries, step_residuals: Floats) -> _Ramp | None:
    """The ramp that fits best, or None if there are too few days.

    Days with large `step_residuals`, which are in standard errors, get less weight.
    """
    known = gain.known_days
    candidates = _candidate_ramps(known)
    if not candidates or len(known) < MIN_DRIFT_DAYS * 2 / 3:
        return None
    # Each row of `ramps` is a candidate, which rises from 0 to 1 over the days.
    start, end, persists = (np.array(column)[:, None] for column in zip(*candidates, strict=True))
    days = np.arange(len(gain.value))
    ramps = np.where(persists | (days <= end), np.clip((days - start) / (end - start), 0, 1), 0)

    # Fit a straight line between each ramp and the gain, by weighted least squares.
    values, errors = gain.value[known], gain.error[known]
    weights = errors**-2.0 / (1 + step_residuals**2 / 9)
    mean_gain = weights @ values / weights.sum()
    ramp_means = ramps[:, known] @ weights / weights.sum()
    centred = ramps[:, known] - ramp_means[:, None]
    sums_of_squares = centred**2 @ weights
    sizes = centred @ (weights * values) / sums_of_squares

    residuals = (values - mean_gain - sizes[:, None] * centred) / errors
    ends_early = end[:, 0] < known[-1]
    starts_late = start[:, 0] > known[0]
    costs = negative_log_likelihood(residuals).sum(axis=1)
    costs += CHANGE_PENALTY * (1 + ends_early / 2 + starts_late / 3)

    best = int(costs.argmin())
    first, last, ongoing = candidates[best]
    latest = len(days) - 1 if ongoing else last
    segment = Segment(
        days=known[(known >= first) & (known <= latest)],
        level=float(sizes[best]),
        error=float(sums_of_squares[best] ** -0.5),
        earliest=first,
        latest=latest,
        from_start=bool(first == known[0]),
        ongoing=ongoing,
    )
    fitted = floats(mean_gain + segment.level * (ramps[best] - ramp_means[best]))
    return _Ramp(GainChange(segment, drift_days=last - first), fitted, float(costs[best]))


def _candidate_ramps(known: Ints) -> list[tuple[int, int, bool]]:
    """Each ramp's first and last day, and whether the change persists or is then cleaned away."""
    stride = len(known) // _MAX_KNOTS + 1
    knots = np.union1d(known[::stride], known[-1:])
    candidates = []
    for start in knots.tolist():
        for end in knots[knots >= start + MIN_DRIFT_DAYS].tolist():
            candidates.append((start, end, True))
            if end < known[-1]:
                candidates.append((start, end, False))
    return candidates
