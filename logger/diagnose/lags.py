"""A façade's sensor that is stamped by another clock than the horizontal ones."""

from collections.abc import Iterator

import numpy as np

from logger.diagnose.advice import Advisor, listed
from logger.diagnose.findings import Finding, Outcome
from logger.diagnose.scene import Scene, Wall
from logger.diagnose.stretches import Daily, Stretch, stretches
from logger.solar.arrays import Floats, Ints, floats, ratio

_LONGEST = 3 * 3600
_LEAST_INTERVALS = 12  # with fewer, one of so many lags fits by chance
_LEAST_DAYS = 3
_REPORTED = 8.0  # minutes


def check_lags(scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    if not len(scene.end):
        return
    step = int(np.median(scene.end - scene.start))
    groups: dict[tuple[int, bool], list[tuple[Wall, Stretch]]] = {}
    for wall in scene.walls:
        for stretch in stretches(_daily_lag(wall, scene, step), _REPORTED / 2):
            if len(stretch.days) < _LEAST_DAYS or not stretch.beyond(_REPORTED):
                continue
            wall.measured[scene.during(stretch) | scene.around(stretch)] = np.nan
            wall.impossible[scene.during(stretch)] = False
            # If it undoes the horizontals' offset, which is reported already, its clock is right.
            own = stretch.level + np.median(scene.lateness[stretch.days]) / 60
            if abs(own) >= max(_REPORTED, step / 120):
                key = round(stretch.level * 60 / step), stretch.ongoing
                groups.setdefault(key, []).append((wall, stretch))
    for group in groups.values():
        longest = max((stretch for _, stretch in group), key=lambda stretch: len(stretch.days))
        yield _finding([wall for wall, _ in group], longest, scene, advisor)


def _daily_lag(wall: Wall, scene: Scene, step: int) -> Daily:
    """The minutes by which passing clouds reach it late, on days when that is plain."""

    def later(values: Floats, seconds: int) -> Floats:
        place: Ints = np.searchsorted(scene.end, scene.end + seconds) % len(values)
        return np.where(scene.end[place] == scene.end + seconds, values[place], np.nan)

    def flicker(light: Floats) -> Floats:
        logs = np.log(np.maximum(light, 0) + 20)
        return floats(np.tanh(2 * (2 * logs - later(logs, step) - later(logs, -step))))

    read, due = flicker(wall.measured), flicker(wall.expected)
    lags = step * np.arange(-(_LONGEST // step), _LONGEST // step + 1)
    correlations = np.zeros((len(lags), scene.days.count))
    for correlation, lag in zip(correlations, lags.tolist(), strict=True):
        moved = later(read, lag)
        both = ~np.isnan(moved + due)
        count, cross, *squares = (
            scene.days.sums(scene.day[both], product[both])
            for product in (floats(both), moved * due, moved**2, due**2)
        )
        cloudy = (count >= _LEAST_INTERVALS) & (squares[1] > 0.01 * count)
        correlation[:] = cloudy * ratio(cross, np.sqrt(squares[0] * squares[1]), 0)
    plain = correlations.max(axis=0) > 0.7
    minutes = np.where(plain, lags[correlations.argmax(axis=0)] / 60, np.nan)
    return Daily(minutes, np.full(len(minutes), step / 60 / 5))


def _finding(walls: list[Wall], stretch: Stretch, scene: Scene, advisor: Advisor) -> Finding:
    when, names = stretch.when(scene.days), dict.fromkeys(wall.name for wall in walls)
    channels = dict.fromkeys(wall.channel for wall in walls)
    return Finding(
        "clock_offset",
        walls[0].name,
        round(stretch.level, 1),
        "min",
        when,
        f"The time stamps of {listed(names)} are {abs(stretch.level):.0f} minutes "
        f"{'ahead of' if stretch.level > 0 else 'behind'} those of the horizontal sensors {when}.",
        f"On {len(stretch.days)} days, passing clouds show that much "
        f"{'later' if stretch.level > 0 else 'earlier'} there, to the nearest interval.",
        "Check the clock and utc_offset of that instrument, or --stamps and --utc-offset for its "
        "files. To leave these readings out:"
        + advisor.mark_stretch(channels, stretch, scene.days, "clock offset"),
    )
