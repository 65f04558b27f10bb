"""A sensor whose gain has stepped or drifted: dirt, damp, a wrong calibration."""

from collections.abc import Iterator

import numpy as np

from logger.config.schema import COMPONENTS
from logger.diagnose.advice import Advisor
from logger.diagnose.changes import (
    LEAST_DAYS,
    REPORTED,
    SHORTEST_DRIFT,
    Change,
    Leeway,
    find_changes,
)
from logger.diagnose.findings import STATION, Outcome, Unchecked
from logger.diagnose.gain_fit import GainFit, daily_closure
from logger.diagnose.gain_wording import closure_finding, common_finding, facade_finding
from logger.diagnose.scene import Scene
from logger.diagnose.stretches import Daily
from logger.solar.arrays import Floats

_RECENT, _SAME_START = 7, 3  # days


def check_gains(scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    """A change in the horizontals shows on every façade, and so it is looked for first."""
    yield from _check_closure(scene)
    fits = [GainFit(scene, wall) for wall in scene.walls]
    dailies = [fit.daily(find_changes(fit.daily(), fit.leeway)[1]) for fit in fits]
    changes = [find_changes(d, fit.leeway)[0] for d, fit in zip(dailies, fits, strict=True)]
    for common in _common(changes):
        yield common_finding(common, scene)
        changes = [[change for change in own if not _alike(change, common)] for own in changes]
    for wall, fit, daily, own in zip(scene.walls, fits, dailies, changes, strict=True):
        yield from (facade_finding(change, wall, scene, advisor) for change in own)
        if not own:
            yield from _unchecked(wall.name, daily, fit.leeway.bias, scene)
    if len(scene.walls) < 2 and not set(COMPONENTS) <= set(scene.config.channels):
        needs = "ghi, dni and dhi, or two façades with sensors"
        yield from (Unchecked(kind, STATION, needs) for kind in ("gain_step", "gain_drift"))


def _check_closure(scene: Scene) -> Iterator[Outcome]:
    """DNI's gain shows only in sunshine, and DHI's under cloud."""
    if not set(COMPONENTS) <= set(scene.config.channels):
        return
    dni, none = scene.horizontals[1], np.zeros(scene.days.count)
    for sky, rows in (("sunshine", dni > 250), ("overcast", dni < 20)):
        changes, _ = find_changes(daily_closure(scene, rows), Leeway(none, none))
        for change in changes:
            yield closure_finding(change, sky, scene)
            for wall in scene.walls:
                wall.measured[scene.during(change.stretch) | scene.around(change.stretch)] = np.nan
        if changes:
            return
    yield from _unchecked(STATION, daily_closure(scene, dni > -np.inf), none, scene)


def _common(changes: list[list[Change]]) -> Iterator[Change]:
    """The changes that most façades share: of each, the one of middle size."""
    left = [change for own in changes for change in own]
    for change in list(left):
        alike = sorted((c for c in left if _alike(c, change)), key=lambda c: abs(c.stretch.level))
        if len(changes) > 1 and 2 * len(alike) > len(changes):
            yield alike[len(alike) // 2]
            left = [other for other in left if not _alike(other, change)]


def _alike(one: Change, other: Change) -> bool:
    first, second = one.stretch, other.stretch
    slack = _SAME_START + max(one.drifting_days, other.drifting_days)
    return first.level * second.level > 0 and abs(first.first - second.first) <= slack


def _unchecked(source: str, daily: Daily, bias: Floats, scene: Scene) -> Iterator[Unchecked]:
    telling = daily.known[bias[daily.known] < REPORTED / 2]
    recent = (telling >= len(bias) - _RECENT).sum() >= 2
    needs = "days of sound readings with no snow or other fault, two of them in the last week"
    needs += ", and with dhi or dni" * scene.ghi_alone
    if len(telling) < 2 * LEAST_DAYS or not recent:
        yield Unchecked("gain_step", source, f"{2 * LEAST_DAYS} {needs}")
    if len(telling) < SHORTEST_DRIFT + 1 or not recent:
        yield Unchecked("gain_drift", source, f"{SHORTEST_DRIFT + 1} {needs}")
