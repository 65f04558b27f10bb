"""Tell a step from a drift in a daily gain. All sizes are logarithms."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from logger.diagnose.stretches import (
    PRICE_OF_CHANGE,
    Daily,
    Stretch,
    level_of,
    stretches,
    surprise,
)
from logger.solar.arrays import Floats, Ints, floats

REPORTED = 0.06
LEAST_DAYS = 3
SHORTEST_DRIFT = 14  # days
_FAR_FROM_MODEL = 0.25
_NEAR_DAYS = 21
_MOST_KNOTS = 30


@dataclass(frozen=True)
class Change:
    stretch: Stretch  # its level is the size of the change, at its end if it is a drift
    drifting_days: int = 0


class Leeway(NamedTuple):
    """What a sound sensor's gain may seem to do, day by day."""

    bias: Floats  # either way, as from snow
    season: Floats  # only its differences mean something


def find_changes(daily: Daily, leeway: Leeway) -> tuple[list[Change], Floats]:
    """Also gives the likeliest gain of each day."""
    parts, course = stretches(daily, REPORTED / 2), np.zeros(len(daily.value))
    if not parts:
        return [], course
    for part in parts:
        course[part.earliest : part.latest + 1] = part.level
    steps = _steps(daily, leeway.bias)
    if not (ramp := _ramp(daily, course)):
        return steps, course
    drift, ramp_course, cost = ramp
    stretch, misses = drift.stretch, ((daily.value - course) / daily.error)[daily.known]
    season = np.ptp(leeway.season[daily.known])
    limit = REPORTED + season + np.quantile(leeway.bias[daily.known], 0.8)
    drifts = [drift] if stretch.beyond(limit) else []
    if cost < surprise(misses).sum() + PRICE_OF_CHANGE * (len(parts) - 1):
        return drifts, ramp_course
    return steps or drifts, course


def _steps(daily: Daily, biases: Floats) -> list[Change]:
    """Each is measured between the days next to it, so that the seasons do not add to it."""

    def bias(days: Ints) -> float:
        return float(np.average(biases[days], weights=daily.error[days] ** -2.0))

    parts = [part for part in stretches(daily, REPORTED) if len(part.days) >= LEAST_DAYS]
    far = [abs(part.level) > _FAR_FROM_MODEL + bias(part.days) for part in parts]
    # The first level that Perez could account for is the sound one. With none, Perez is.
    sound = far.index(False) if False in far else len(parts)
    base = parts[sound].level if sound < len(parts) else 0
    faulty = [replace(part, level=part.level - base) for part in parts[:sound]]
    offset = 0.0
    for before, part in pairwise(parts[sound:]):
        sides = before.days[-_NEAR_DAYS:], part.days[:_NEAR_DAYS]
        (old, old_error), (new, new_error) = (level_of(daily, days) for days in sides)
        step = replace(part, level=offset + new - old, error=math.hypot(old_error, new_error))
        offset = step.level if step.beyond(REPORTED + max(map(bias, sides))) else 0
        faulty += [step] if offset else []
    changes: list[Change] = []
    for step in faulty:
        last = changes[-1].stretch if changes else None
        if last and last.latest + 1 == step.first and last.level * step.level > 0:
            days = np.concatenate([changes.pop().stretch.days, step.days])
            step = replace(step, days=days, earliest=last.earliest, from_start=last.from_start)
        changes.append(Change(step))
    return changes


def _ramp(daily: Daily, stepped: Floats) -> tuple[Change, Floats, float] | None:
    """The best that goes on, levels off or is cleaned away, with its course and its cost."""
    known = daily.known
    values, errors = daily.value[known], daily.error[known]
    misses = (values - stepped[known]) / errors
    knots = np.union1d(known[:: len(known) // _MOST_KNOTS + 1], known[-1:])
    shapes = [
        (start, end, kept)
        for start in knots.tolist()
        for end in knots[knots >= start + SHORTEST_DRIFT].tolist()
        for kept in ((True,) if end == known[-1] else (True, False))
    ]
    if not shapes or len(known) < SHORTEST_DRIFT * 2 / 3:
        return None
    start, end, kept = (np.array(column)[:, None] for column in zip(*shapes, strict=True))
    days = np.arange(len(stepped))
    ramps = np.clip((days - start) / (end - start), 0, 1) * (kept | (days <= end))
    weights = errors**-2.0 / (1 + misses**2 / 9)
    centres = ramps[:, known] @ weights / weights.sum()
    centred, mean = ramps[:, known] - centres[:, None], weights @ values / weights.sum()
    leverage = centred**2 @ weights
    sizes = centred @ (weights * values) / leverage
    costs = surprise((values - mean - sizes[:, None] * centred) / errors).sum(axis=1)
    costs += PRICE_OF_CHANGE * (1 + (end[:, 0] < known[-1]) / 2 + (start[:, 0] > known[0]) / 3)
    best = int(costs.argmin())
    first, top, ongoing = shapes[best]
    held = known[(known >= first) & (ongoing | (known <= top))]
    latest = len(days) - 1 if ongoing else top
    size, error = float(sizes[best]), float(leverage[best] ** -0.5)
    stretch = Stretch(held, size, error, first, latest, bool(first == known[0]), ongoing)
    course = floats(mean + size * (ramps[best] - centres[best]))
    return Change(stretch, top - first), course, float(costs[best])
