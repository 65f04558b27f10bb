"""A sensor that faces away from its configured azimuth."""

import math
from collections.abc import Iterator

from logger.diagnose.advice import Advisor, quoted
from logger.diagnose.azimuth_fit import AzimuthFit
from logger.diagnose.findings import Finding, Outcome, Unchecked
from logger.diagnose.scene import Scene, Wall
from logger.diagnose.scope import FLATTEST, has_bearing
from logger.diagnose.stretches import Stretch, stretches
from logger.solar import Plane

# Degrees. A sound sensor on a real wall can seem three out.
_REPORTED = 6.0
_VAGUEST = 2.5
_LEAST_DAYS = 3


def check_azimuths(scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    for wall in scene.walls:
        if has_bearing(wall.facade):
            yield from _check(wall, scene, advisor)
        else:
            yield Unchecked("wrong_azimuth", wall.name, f"a tilt of {FLATTEST:.0f}° or more")


def _check(wall: Wall, scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    facade, fit = wall.facade, AzimuthFit(scene, wall)
    # On a gentle slope, a degree of levelling is worth several of azimuth.
    limit = max(_REPORTED, _REPORTED / 2 / math.sin(math.radians(facade.tilt)))
    limit *= 2 if scene.ghi_alone else 1
    found = [part for part in stretches(fit.daily(), limit) if len(part.days) >= _LEAST_DAYS]
    checked = any(stretch.error < _VAGUEST for stretch in found)
    for stretch in found:
        turn = fit.refined(stretch.level, stretch.days) if stretch.beyond(limit / 2) else 0
        if abs(turn) >= limit:
            checked, azimuth = True, (facade.azimuth + turn) % 360
            yield _finding(wall, turn, stretch, scene, advisor)
            plane = Plane(facade.tilt, azimuth, facade.horizon)
            wall.remodel(scene.sky, plane, scene.during(stretch))
            scene.keep_one_side(wall, stretch)
    if not checked:
        yield Unchecked("wrong_azimuth", wall.name, "more days with hours of sunshine on it")


def _finding(wall: Wall, turn: float, stretch: Stretch, scene: Scene, advisor: Advisor) -> Finding:
    when, configured = stretch.when(scene.days), wall.facade.azimuth
    azimuth = round(configured + turn) % 360
    mark = advisor.mark_stretch([wall.channel], stretch, scene.days, "wrong azimuth")
    if stretch.from_start and stretch.ongoing:
        setting = advisor.setting(("facades", wall.name), f"azimuth = {azimuth}")
        advice = f"Check its bearing from true north, and its tilt. If it does face so, {setting}"
    else:
        advice = "Realign it, and leave" if stretch.ongoing else "Leave"
        advice += f" these readings out:{mark}"
    return Finding(
        "wrong_azimuth",
        wall.name,
        turn,
        "deg",
        when,
        f"The sensor of façade {quoted(wall.name)} faces {azimuth}°, "
        f"not the configured {configured:g}°, {when}.",
        f"On {len(stretch.days)} sunny days, its readings fit Perez best with the plane turned "
        f"{abs(turn):g}° {'clockwise' if turn > 0 else 'anticlockwise'}, whatever its gain.",
        advice,
    )
