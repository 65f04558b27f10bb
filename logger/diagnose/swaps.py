"""Sensors that read each other's façades."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from logger.diagnose.advice import Advisor, block, counted, listed, quoted, table
from logger.diagnose.findings import STATION, Finding, Outcome, Unchecked
from logger.diagnose.scene import Scene, Wall
from logger.diagnose.stretches import Daily, Stretch, stretches
from logger.solar import Sun
from logger.solar.arrays import Floats, Mask

_DIM = 10.0  # W/m², added so that offsets do not make ratios
_CONTRAST = 0.4  # the logarithm of the least ratio that tells two façades apart
_LIKENESS = 0.6
_LONGEST_RING = 4

_Ring = tuple[int, ...]  # each wall's sensor reads the next wall, and the last the first


def check_swaps(scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    walls = scene.walls
    if len(walls) < 2:
        yield Unchecked("swapped_facades", STATION, "two façades with sensors")
        return
    likeness = _likenesses(scene)
    for wall, against_others in zip(walls, likeness, strict=True):
        if np.isnan(against_others).all():
            needs = "an hour with sun on either it or another façade, but not both"
            yield Unchecked("swapped_facades", wall.name, needs)
    while swaps := list(_swaps(likeness)):
        ring, stretch = max(swaps, key=lambda swap: swap[1].level * len(swap[1].days))
        members, rows = [walls[index] for index in ring], scene.during(stretch)
        yield _finding(members, stretch, scene, advisor)
        for part in ("measured", "impossible", "stuck"):
            columns = [getattr(wall, part) for wall in members]
            for column, true in zip(columns, np.roll(columns, 1, axis=0), strict=True):
                column[rows] = true[rows]
        for wall in members:
            wall.measured[scene.around(stretch)] = np.nan
        likeness[list(ring), :, stretch.earliest : stretch.latest + 1] = np.nan


def _likenesses(scene: Scene) -> Floats:
    """By sensor, façade and day: 1 if it reads like that façade, and 0 if like its own."""
    likeness = np.full((len(scene.walls), len(scene.walls), scene.days.count), np.nan)
    expected = [np.log(wall.expected + _DIM) for wall in scene.walls]
    for own, other in permutations(range(len(scene.walls)), 2):
        wall, gap = scene.walls[own], expected[other] - expected[own]
        gap[np.abs(gap) < _CONTRAST] = np.nan
        miss = np.log(np.maximum(wall.measured, 0) + _DIM) - expected[other]
        # Readings too bright for their own plane were dropped, and they are evidence too.
        alike = np.where(wall.impossible & (gap > 0), 1, np.maximum(1 - np.abs(miss / gap), 0))
        enough = scene.daily_hours(~np.isnan(alike)) >= 0.9
        likeness[own, other, enough] = scene.daily_mean(alike, 1 / np.abs(gap)).value[enough]
    return likeness


def _swaps(likeness: Floats) -> Iterator[tuple[_Ring, Stretch]]:
    for ring in _rings(np.asarray((likeness > _LIKENESS).any(axis=2))):
        least = likeness[list(ring), np.roll(ring, -1)].min(axis=0)
        for stretch in stretches(Daily(least, np.full(len(least), 0.04)), _LIKENESS / 2):
            if stretch.level > _LIKENESS:
                yield ring, stretch


def _rings(suspect: Mask) -> Iterator[_Ring]:
    """Each once, from its lowest member."""
    chains: list[_Ring] = [(first,) for first in range(len(suspect))]
    for _ in range(_LONGEST_RING - 1):
        chains = [
            (*chain, following)
            for chain in chains
            for following in np.flatnonzero(suspect[chain[-1]]).tolist()
            if following > chain[0] and following not in chain
        ]
        yield from (chain for chain in chains if suspect[chain[-1], chain[0]])


def _finding(members: list[Wall], stretch: Stretch, scene: Scene, advisor: Advisor) -> Finding:
    when, pairs = stretch.when(scene.days), list(zip(members, members[1:] + members, strict=False))
    first, second = (wall.facade for wall in pairs[0])
    apart = np.arccos(
        np.clip(first.plane.cos_incidence(Sun(second.tilt, second.azimuth, 0)), -1, 1)
    )
    follows = [f"{quoted(wall.channel)} follows {quoted(seen.name)}" for wall, seen in pairs]
    mark = advisor.mark_stretch((wall.channel for wall in members), stretch, scene.days, "swapped")
    advice = f"{'Put the cables back, and leave' if stretch.ongoing else 'Leave'} these out:{mark}"
    if stretch.from_start and stretch.ongoing:
        settings = "".join(
            f"\nUnder [{table('facades', seen.name)}]:{block(f'channel = {quoted(wall.channel)}')}"
            for wall, seen in pairs
        )
        advice += f"\nOr, if it was always so, change the channels.{settings}"
        advice += f"\nThen run:{advisor.reprocess()}"
    return Finding(
        "swapped_facades",
        members[0].name,
        round(float(np.degrees(apart)), 1),
        "deg",
        when,
        f"The sensors of façades {listed(wall.name for wall in members)} are swapped {when}.",
        f"On {counted(len(stretch.days), 'day')} with sun, channel {', and '.join(follows)}. "
        f"The likeness is {stretch.level:.2f}, from 0 for its own model to 1 for the other's.",
        advice,
    )
