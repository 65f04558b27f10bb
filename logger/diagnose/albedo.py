"""Ground that reflects much more or much less than the models take it to."""

from collections.abc import Iterator

import numpy as np

from logger.diagnose.advice import Advisor, listed, quoted
from logger.diagnose.findings import STATION, Finding, Outcome, Unchecked
from logger.diagnose.ground import SNOW, daily_excess, misfits, shared_excess
from logger.diagnose.scene import Scene, Wall
from logger.diagnose.stretches import Stretch, shared, stretches
from logger.solar.arrays import Mask

_REPORTED = 0.15  # Perez's own errors are worth about 0.05
_REPORTED_ALONE = 0.2  # for a façade that disagrees with the others
_LEAST_DAYS = 3
_NEEDS = "three bright days with readings from a steep façade that sees the ground"


def check_albedo(scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    walls = [w for w in scene.walls if not w.facade.ground_shielded and w.facade.tilt >= 45]
    sharing = [wall for wall in walls if wall.facade.albedo is None]
    # Where the albedo is measured, the models do not use the station's.
    configured = np.isnan(scene.measured_albedo)
    if configured[scene.sky.ghi > 0].sum() > (scene.sky.ghi > 0).sum() / 2 or configured.all():
        yield from _check(STATION, sharing, configured, scene, advisor)
    for wall in walls:
        if wall.facade.albedo is not None:
            yield from _check(wall.name, [wall], np.ones_like(configured), scene, advisor)
        elif len(sharing) > 1 or not configured.all():
            # Snow lies differently before each façade, so it is judged only for them all.
            others = shared_excess([other for other in sharing if other is not wall], scene)
            bare = (wall.albedo < SNOW) & (others < _REPORTED)
            found = _check(wall.name, [wall], bare, scene, advisor, _REPORTED_ALONE)
            yield from (outcome for outcome in found if isinstance(outcome, Finding))


def _check(
    source: str,
    walls: list[Wall],
    rows: Mask,
    scene: Scene,
    advisor: Advisor,
    limit: float = _REPORTED,
) -> Iterator[Outcome]:
    daily = shared([daily_excess(wall, rows, scene) for wall in walls], scene.days.count)
    if len(daily.known) < _LEAST_DAYS:
        yield Unchecked("wrong_albedo", source, _NEEDS)
        return
    for stretch in stretches(daily, 2 * _REPORTED if np.nanmax(daily.value) > SNOW else _REPORTED):
        if len(stretch.days) < _LEAST_DAYS or not stretch.beyond(limit):
            continue
        during = rows & scene.during(stretch)
        assumed = float(walls[0].albedo[during].mean())
        as_ground, as_gain = sum((misfits(wall, during, scene) for wall in walls), np.zeros(2))
        # Several sensors are unlikely to change their gain together.
        alone = len(walls) == 1
        if as_ground > as_gain * (1 if alone else 1.3) or (
            alone and assumed + stretch.level < 0.03
        ):
            continue
        albedo = float(np.clip(assumed + stretch.level, 0, 1))
        yield _finding(source, walls, albedo, assumed, stretch, scene, advisor)
        for wall in scene.walls if source == STATION else walls:
            if source != STATION or wall.facade.albedo is None:
                wall.albedo[during] = np.clip(wall.albedo[during] + albedo - assumed, 0, 1)
                wall.measured[scene.around(stretch)] = np.nan


def _finding(
    source: str,
    walls: list[Wall],
    albedo: float,
    assumed: float,
    stretch: Stretch,
    scene: Scene,
    advisor: Advisor,
) -> Finding:
    when = stretch.when(scene.days)
    place = "around the station" if source == STATION else f"before façade {quoted(source)}"
    keys = ("station",) if source == STATION else ("facades", source)
    lasting = advisor.setting(keys, f"albedo = {albedo:.2f}", when.since)
    advice = f"If the ground stays so, {lasting}\n" if stretch.ongoing else ""
    return Finding(
        "wrong_albedo",
        source,
        round(albedo - assumed, 2),
        "albedo",
        when,
        f"The albedo {place} is about {albedo:.2f}, not {assumed:.2f}, {when}.",
        f"On {len(stretch.days)} days, that explains the {'excess' if albedo > assumed else 'lack'}"
        f" of light on {listed(wall.name for wall in walls)} better than a change of gain.",
        f"{advice}For snow or another passing change, give albedo twelve monthly values, or "
        "measure it with a channel named reflected.",
    )
