"""Draw a skyline between the sun positions that were hidden and those that were not."""

import numpy as np

from logger.solar import Plane, Sun
from logger.solar.arrays import Floats, Ints, Mask, floats

SECTOR = 5  # degrees of azimuth
_SECTORS = 360 // SECTOR
_LEAST_DAYS = 3
_MOST_EDGES = 20
_PREFERENCE_FOR_LASTING = 1.25
_WIDEST_GAP = 3  # sectors

Points = list[tuple[float, float]]


def hidden_heights(sun: Sun, day: Ints, hidden: Mask, seen: Mask) -> Floats:
    """Each sector's skyline in degrees, or 0. It may have come or gone on any day."""
    days = np.unique(day[hidden])
    if len(days) < _LEAST_DAYS:
        return np.zeros(_SECTORS)
    best, best_score = _skyline(sun, day, hidden, seen)
    best_score *= _PREFERENCE_FOR_LASTING
    for edge in days[:: len(days) // _MOST_EDGES + 1]:
        for there in (day >= edge, day <= edge):
            heights, score = _skyline(sun, day, hidden & there, seen & there)
            if score > best_score:
                best, best_score = heights, score
    return best


def _skyline(sun: Sun, day: Ints, hidden: Mask, seen: Mask) -> tuple[Floats, float]:
    judged = np.flatnonzero(hidden | seen)
    judged = judged[np.argsort(-sun.zenith[judged])]
    sector, height, day, hidden = (
        sectors(sun)[judged],
        90 - sun.zenith[judged],
        day[judged],
        hidden[judged],
    )
    heights, score = np.zeros(_SECTORS), 0.0
    for number in np.flatnonzero(np.bincount(sector[hidden]) >= _LEAST_DAYS):
        rows = np.flatnonzero(sector == number)
        # Sunshine under a skyline refutes it, whereas a cloud can pass for a shadow.
        tally = np.cumsum(np.append(0, np.where(hidden[rows], 1, -3)))
        under, over = np.split(rows, [tally.argmax()])
        if len(set(day[under[hidden[under]]])) >= _LEAST_DAYS:
            heights[number] = np.ceil(min(height[under[-1]] + 1, height[over].min(initial=90)))
            score += tally.max()
    return _bridged(heights, np.bincount(sector[~hidden], minlength=_SECTORS) > 0), score


def sectors(sun: Sun) -> Ints:
    return np.asarray(sun.azimuth // SECTOR % _SECTORS, dtype=np.int64)


def _bridged(heights: Floats, sunlit: Mask) -> Floats:
    """Long intervals and a high sun step over sectors. Those between two hidden ones are too."""
    bridged = heights.copy()
    for gap in range(1, _WIDEST_GAP + 1):
        for first in np.flatnonzero(heights):
            between = (first + 1 + np.arange(gap)) % _SECTORS
            if not sunlit[between].any() and not bridged[between].any():
                bridged[between] = min(heights[first], heights[(first + gap + 1) % _SECTORS])
    return bridged


def horizon_with(plane: Plane, heights: Floats) -> Points:
    """The configured horizon, raised to these heights."""
    points: Points = []
    own = np.array(plane.horizon or [(0, 0)], dtype=float)
    bearings = np.union1d(np.arange(0, 361, SECTOR), own[:, 0])
    around = np.concatenate([own[-1:] - (360, 0), own, own[:1] + np.array([360, 0])])
    for bearing in bearings.tolist():
        for side in floats([bearing - 1e-6, bearing + 1e-6]) % 360:
            height = max(np.interp(side, *around.T), heights[int(side // SECTOR)])
            points.append((bearing, round(float(height), 1)))
    points = list(dict.fromkeys(points[1:-1]))
    return [
        point
        for before, point, after in zip(
            [points[-1], *points], points, [*points[1:], points[0]], strict=False
        )
        if not before[1] == point[1] == after[1]
    ] or points[:1]
