"""A sensor's gain day by day, as a logarithm, against Perez or the other components."""

import numpy as np

from logger.diagnose.changes import Leeway
from logger.diagnose.ground import SNOW, shared_excess
from logger.diagnose.scene import Scene, Wall
from logger.diagnose.stretches import Daily
from logger.solar.arrays import Floats, Mask, floats, ratio

_DAY_TO_DAY = 0.012  # what weather leaves in a day's mean, however many hours it has
_PATTERN = 0.1  # the likely size of a term of Perez's error
_STRAY = 0.01  # of a day from the pattern
_SEASONAL = 0.004  # of the sky and ground light, for each degree of declination
_MEMORY = 5.0  # hours for which a misfit of the pattern lasts
_SPLIT = 0.1  # of the sky and ground light, where the beam is guessed from GHI
_VAGUEST = 0.15


class GainFit:
    """Perez errs in a way that follows the sun and the sky. The date is no part of that pattern."""

    def __init__(self, scene: Scene, wall: Wall) -> None:
        sky, expected = scene.sky, wall.expected
        rows = (sky.sun.zenith < 80) & (sky.ghi > 60) & (wall.measured > 0) & (expected > 0)
        expected = np.where(rows, expected, np.nan)
        direct = wall.direct / expected
        self._scene, self._rows = scene, rows
        self._logs = np.log(wall.measured / expected)
        self._terms = _terms(scene, direct)[rows]
        # Perez is best in full sun, and worst at the circumsolar light of a cloudy sky.
        parts = [0.02 + 0 * direct, 0.07 * (1 - direct), 6 / expected, 0.1 * direct * ~scene.sunny]
        self._errors = floats(np.sqrt(np.square(parts).sum(axis=0)))
        doubts = _albedo_doubt(scene, wall) * wall.white_ground / expected
        unlit = scene.daily_mean(1 - direct, self._errors).value
        bias = scene.daily_mean(doubts, self._errors).value + _SPLIT * unlit * scene.ghi_alone
        self.leeway = Leeway(np.nan_to_num(bias), _seasons(scene, unlit))

    def daily(self, course: Floats | None = None) -> Daily:
        """`course` is the shape of a change that is suspected, and must stay out of the pattern."""
        scene, rows = self._scene, self._rows
        if not rows.any():
            return Daily.unknown(scene.days.count)
        levelled, errors = np.full((2, len(rows)), np.nan)
        pattern, misses = self._pattern(np.zeros(scene.days.count) if course is None else course)
        levelled[rows] = self._logs[rows] - pattern
        errors[rows] = self._errors[rows] * np.sqrt(1 + misses**2 / 4)
        value, error = scene.daily_mean(levelled, errors)
        error = np.sqrt((0.7 * error) ** 2 + _DAY_TO_DAY**2 + (self.leeway.bias / 2) ** 2)
        return Daily(np.where(error < _VAGUEST, value, np.nan), error)

    def _pattern(self, course: Floats) -> tuple[Floats, Floats]:
        """Generalised least squares, with each day free to stray. Also each row's miss."""
        scene, rows, count = self._scene, self._rows, self._terms.shape[1]
        day, errors = scene.day[rows], self._errors[rows]
        # The sun's course tells the season, so a slow change needs free terms to claim it first.
        age = (day - day.mean()) / 30
        table = np.column_stack([self._terms, age, age**2, 10 * course[day], self._logs[rows]])
        stiffness = np.diag([_PATTERN**-2] * count + [0.01] * 3)
        _, firsts, place = np.unique(day, return_index=True, return_inverse=True)
        misses, spread = np.zeros(len(day)), np.full(len(firsts), 0.3)
        for _ in range(4):
            weights = scene.hours[rows] / _MEMORY / (errors**2 * (1 + misses**2 / 4))
            total = np.add.reduceat(weights, firsts)
            means = np.add.reduceat(table * weights[:, None], firsts) / total[:, None]
            trust = 1 / (1 / total + spread**2)
            within, between = table - means[place], means - trust @ means / trust.sum()
            normal = within.T @ (within * weights[:, None]) + between.T @ (between * trust[:, None])
            residue = np.append(-np.linalg.solve(normal[:-1, :-1] + stiffness, normal[:-1, -1]), 1)
            misses, spread = within @ residue / errors, np.hypot(_STRAY, between @ residue / 2)
        pattern = self._terms @ -residue[:count]
        return pattern - weights @ pattern / weights.sum(), misses


def daily_closure(scene: Scene, chosen: Mask) -> Daily:
    """GHI against DHI + DNI·cos Z, whether or not QC passed it."""
    (ghi, dni, dhi), sun = scene.horizontals, scene.sky.sun
    closure = ratio(ghi, dhi + dni * sun.cos_zenith, np.nan)
    rows = chosen & (sun.zenith < 75) & (ghi > 50) & (closure > 0.3) & (closure < 3)
    logs = np.log(np.where(rows, closure, np.nan))
    value, error = scene.daily_mean(logs, np.hypot(0.015, ratio(3, ghi, np.nan)))
    return Daily(value, np.hypot(error, _DAY_TO_DAY))


def _seasons(scene: Scene, unlit_shares: Floats) -> Floats:
    """Plants, shadows and Perez's error change with the sun's declination."""
    days = [scene.days.date(day).timetuple().tm_yday for day in range(scene.days.count)]
    declination = -23.4 * np.cos(2 * np.pi * (np.array(days) + 10) / 365.25)
    known = unlit_shares[~np.isnan(unlit_shares)]
    return floats(_SEASONAL * declination * (known.mean() if len(known) else 0))


def _terms(scene: Scene, direct: Floats) -> Floats:
    """The hour stands for the sun's position, which would also tell the season."""
    sky, hour = scene.sky, 2.5 * scene.from_noon
    cloud = np.minimum(ratio(sky.dhi, sky.ghi, 1), 1)
    brightness = np.log(np.maximum(sky.dhi / sky.sun.cos_zenith / 300, 0.01))
    hours = [np.exp(-(((hour - centre) / 0.45) ** 2)) for centre in np.linspace(-1.2, 1.2, 7)]
    return np.array(
        [
            *(term * share for term in hours for share in (cloud, 1 - cloud)),
            *(direct * term for term in (1, direct, cloud)),
            *(cloud * term for term in (1, cloud, brightness)),
        ]
    ).T


def _albedo_doubt(scene: Scene, wall: Wall) -> Floats:
    """How far out the albedo may be: snow changes daily, and may last only a day or two."""
    others = [other for other in scene.walls if other is not wall and other.white_ground.any()]
    passing = shared_excess(others or [wall], scene)
    return floats(
        np.maximum(0.4 * (wall.albedo > SNOW), passing * (passing > (0.15 if others else 0.25)))
    )
