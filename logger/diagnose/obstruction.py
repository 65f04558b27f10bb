"""Something that hides the sun from a façade at the same place in the sky, day after day."""

from collections.abc import Iterator

import numpy as np

from logger.diagnose.advice import Advisor, quoted
from logger.diagnose.findings import Finding, Outcome, Unchecked
from logger.diagnose.scene import Scene, Wall
from logger.diagnose.skyline import SECTOR, hidden_heights, horizon_with, sectors
from logger.diagnose.stretches import Daily, Stretch, stretches
from logger.solar import Plane
from logger.solar.arrays import Floats, Mask, ratio

_HIDDEN, _SEEN = 0.3, 0.7  # shares of the direct light that arrive
_LOWEST_SUN = 84.0  # zenith
_LEAST_HOURS = 2.0
_LEAST_DAYS = 3
_NEVER_SUNLIT = " The sun never reached it, so it may instead face away from its azimuth."


def check_obstructions(scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    for wall in scene.walls:
        yield from _check(wall, scene, advisor)


def _check(wall: Wall, scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    sun, arriving = scene.sky.sun, _arriving(wall, scene)
    if np.count_nonzero(scene.daily_hours(~np.isnan(arriving))) < _LEAST_DAYS:
        yield Unchecked("obstruction", wall.name, "three days with sunshine due on it")
        return
    hidden, seen = arriving < _HIDDEN, arriving > _SEEN
    heights = hidden_heights(sun, scene.day, hidden, seen)
    behind = 90 - sun.zenith < heights[sectors(sun)]
    share = scene.daily_mean(np.where(behind & (hidden | seen), hidden, np.nan), np.ones(len(seen)))
    for stretch in stretches(Daily(share.value, np.full(len(share.value), 0.15)), 0.5):
        rows = scene.during(stretch)
        hours = scene.hours[rows & behind & hidden].sum()
        if stretch.level < 0.7 or len(stretch.days) < _LEAST_DAYS or hours < _LEAST_HOURS:
            continue
        yield _finding(wall, heights, rows & behind, arriving, stretch, scene, advisor)
        scene.keep_one_side(wall, stretch)
        if stretch.ongoing:
            _leave_out(wall, heights, stretch.first, scene)


def _leave_out(wall: Wall, heights: Floats, first: int, scene: Scene) -> None:
    """The sun that it may hide, and the share of the sky that it does."""
    wall.measured[scene.day < first] = np.nan  # it may have been put up on any of those days
    sun = scene.sky.sun
    edges = np.max([np.roll(heights, shift) for shift in (-1, 0, 1)], axis=0)[sectors(sun)]
    wall.measured[(edges > 0) & (90 - sun.zenith < edges + 3) & (wall.incidence > 0)] = np.nan
    unlit = (wall.direct < 0.5 * wall.shaded) & (wall.measured > 0) & (wall.diffuse > 0)
    if unlit.any():
        open_share = 1 + np.median((wall.measured - wall.expected)[unlit] / wall.diffuse[unlit])
        wall.diffuse *= np.clip(open_share, 0.1, 1)


def _arriving(wall: Wall, scene: Scene) -> Floats:
    """The share of the direct light that reached the sensor, where enough was due to tell."""
    # A sensor that reads low in the shade too is dirty, and the sun is not hidden from it.
    unlit = np.where(
        wall.direct < 0.2 * wall.shaded, ratio(wall.measured, wall.expected, np.nan), np.nan
    )
    gains = scene.daily_mean(unlit, ratio(1, np.sqrt(wall.shaded), np.nan))
    known = gains.known
    gain = np.interp(scene.day, known, gains.value[known]) if len(known) else 1
    arriving = ratio(wall.measured / np.clip(gain, 0.3, 1.5) - wall.shaded, wall.direct, np.nan)
    due = scene.sunny & (wall.direct > 0.8 * wall.shaded) & (wall.incidence > 0.15)
    return np.where(due & (scene.sky.sun.zenith < _LOWEST_SUN), arriving, np.nan)


def _finding(
    wall: Wall,
    heights: Floats,
    behind: Mask,
    arriving: Floats,
    stretch: Stretch,
    scene: Scene,
    advisor: Advisor,
) -> Finding:
    when, facade = stretch.when(scene.days), wall.facade
    horizon = Plane(facade.tilt, facade.azimuth, horizon_with(facade.plane, heights)).horizon
    line = f"horizon = [{', '.join(f'[{bearing:g}, {height:g}]' for bearing, height in horizon)}]"
    # Clockwise from behind the façade, so that an obstruction across north is one range.
    bearings = np.flatnonzero(heights) * SECTOR
    bearings = bearings[np.argsort((bearings - facade.azimuth + 180) % 360)]
    judged = behind & ~np.isnan(arriving)
    mark = advisor.mark_stretch([wall.channel], stretch, scene.days, "obstruction")
    advice = f"It has gone. If it does not belong in the record, leave these readings out:{mark}"
    if stretch.ongoing:
        advice = "Remove it, or "
        advice += advisor.setting(("facades", wall.name), line, when.since)
        advice += "\nThe profile covers only where the sun has been. Other seasons may add to it."
    return Finding(
        "obstruction",
        wall.name,
        float(heights.max()),
        "deg",
        when,
        f"Something at least {heights.max():.0f}° high hides the sun from façade "
        f"{quoted(wall.name)} between azimuths {bearings[0]}° and {bearings[-1] + SECTOR}° {when}.",
        f"In {scene.hours[judged].sum():.1f} hours of sunshine there, on {len(stretch.days)} days, "
        f"it got {max(100 * np.median(arriving[judged]), 0):.0f} % of the direct light."
        + ("" if (arriving > _SEEN).any() else _NEVER_SUNLIT),
        advice,
    )
