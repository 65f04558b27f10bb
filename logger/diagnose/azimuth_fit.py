"""Which way a sensor faces, from how its share of the sunshine changes through a day."""

import numpy as np

from logger.diagnose.ground import daily_excess
from logger.diagnose.scene import Scene, Wall, light_on
from logger.diagnose.stretches import Daily
from logger.solar import Plane
from logger.solar.arrays import Floats, Ints, floats, ratio
from logger.solar.plane import hides_sun

_TURNS = np.concatenate([np.arange(-180, -20, 5), np.arange(-20, 20, 2), np.arange(20, 180, 5)])
_FINE = np.arange(-8, 8.1, 0.5)
_VAGUEST = 8.0  # degrees
# How far each term of `_fit_in` is likely to be from Perez.
_SPREADS = np.array([0.1, 0.05, 0.1, 0.2, 0.15, 0.02])
_PRICE_OF_SHADOW = _PRICE_OF_GROUND = 2.0


class AzimuthFit:
    """Turns are degrees clockwise from the configured azimuth."""

    def __init__(self, scene: Scene, wall: Wall) -> None:
        sky, plane = scene.sky, wall.facade.plane
        level = light_on(Plane(0, 0), sky)[0]
        self._scene, self._wall = scene, wall
        self._shaded, self._reshaded = wall.shaded, _reshaded(wall, scene)
        self._usual_shade = wall.diffuse + 0.2 * wall.white_ground
        self._normal = ratio(level, sky.sun.cos_zenith, 0)  # beam and circumsolar
        chosen = scene.sunny & (sky.sun.zenith < 80) & (wall.measured > 0)
        chosen &= ~hides_sun(plane, sky.sun)
        enough = scene.daily_hours(chosen) >= 2
        self._rows = dict(scene.days.rows(scene.day, chosen & enough[scene.day]))

    def daily(self) -> Daily:
        turns = Daily.unknown(self._scene.days.count)
        for day, rows in self._rows.items():
            costs, sunlit_hours = self._fit(rows, floats(_TURNS))
            best = costs.argmin()
            chances = np.exp(costs[best] - costs) * np.gradient(_TURNS)
            error = np.sqrt(chances @ wrapped(_TURNS - _TURNS[best]) ** 2 / chances.sum())
            if sunlit_hours[best] >= 0.9 and error < _VAGUEST:
                turns.value[day], turns.error[day] = _TURNS[best], np.hypot(error, 1.5)
        # Keep the estimates of a sensor that faces the opposite way on one side of the seam.
        centre = np.angle(np.nansum(np.exp(1j * np.radians(turns.value))), deg=True)
        return Daily(centre + wrapped(turns.value - centre), turns.error)

    def refined(self, turn: float, days: Ints) -> float:
        """The turn near this one that suits these days together."""
        turns = round(turn) + _FINE
        costs = sum(self._fit(self._rows[day], turns)[0] for day in days.tolist())
        return float(wrapped(turns)[np.argmin(costs)])

    def _fit(self, rows: Ints, turns: Floats) -> tuple[Floats, Floats]:
        """For each turn: minus the log likelihood, and the hours of sunshine that it explains."""
        costs, hours = self._fit_in(self._shaded[rows], rows, turns)
        if np.allclose(self._shaded[rows], self._reshaded[rows]):
            return costs, hours
        # Light where shade was due may be snow, or the sun on a sensor that is turned far round.
        other_costs, other_hours = self._fit_in(self._reshaded[rows], rows, turns)
        other_costs += _PRICE_OF_GROUND
        return np.minimum(costs, other_costs), np.where(other_costs < costs, other_hours, hours)

    def _fit_in(self, shaded: Floats, rows: Ints, turns: Floats) -> tuple[Floats, Floats]:
        sky, facade, hours = self._scene.sky, self._wall.facade, self._scene.hours[rows]
        measured, tilt = self._wall.measured[rows], facade.tilt
        facing = np.cos(np.radians(sky.sun.azimuth[rows] - facade.azimuth - turns[:, None]))
        incidence = np.cos(np.radians(tilt)) * sky.sun.cos_zenith[rows]
        incidence = incidence + np.sin(np.radians(tilt)) * sky.sun.sin_zenith[rows] * facing
        direct = self._normal[rows] * np.maximum(incidence, 0)
        terms = np.broadcast_arrays(
            direct + shaded,  # the sensor's gain
            self._usual_shade[rows],  # its surroundings
            sky.dhi[rows] * np.exp(-((incidence / 0.3) ** 2)),  # the aureole, round the edge
            sky.dni[rows] * np.maximum(-incidence, 0),  # sunlit things in front of it
            direct * (1 - incidence) ** 3,  # its response to a glancing beam
            self._wall.white_ground[rows],  # the albedo
        )
        errors = np.hypot(np.hypot(0.15 * self._usual_shade[rows], 0.02 * measured), 3)
        design = np.stack(terms, axis=-1) * _SPREADS / errors[:, None]
        excess = (measured - direct - shaded) / errors
        misses, sizes = np.zeros_like(excess), np.full((len(turns), len(terms)), 10.0)
        for _ in range(6):
            # Both have heavy tails: an odd interval, or snow, must not turn the answer.
            weighted = (design * (hours / (1 + misses**2))[..., None]).swapaxes(1, 2)
            normal = weighted @ design + np.eye(len(terms)) / (2 + 2 * sizes[:, None] ** 2)
            sizes = np.linalg.solve(normal, weighted @ excess[..., None])[..., 0]
            misses = excess - (design @ sizes[..., None])[..., 0]
        # An obstruction is no reason to turn the sensor away from the sun.
        in_shadow = misses + direct * (1 + _SPREADS[0] * sizes[:, :1]) / errors
        costs = np.minimum(np.log1p(misses**2), np.log1p(in_shadow**2) + _PRICE_OF_SHADOW)
        sunlit = (direct > 0.5 * self._usual_shade[rows]) & (abs(misses) < 1.5) & (in_shadow > 2)
        return 2 * costs @ hours + np.log1p(sizes**2).sum(axis=1), sunlit @ hours


def _reshaded(wall: Wall, scene: Scene) -> Floats:
    """With each day's own albedo, if that is clearly not the configured one."""
    excess = daily_excess(wall, wall.incidence < -0.2, scene).value[scene.day]
    believable = (np.abs(excess) > 0.12) & (wall.albedo + excess < 1.1)
    albedo = np.clip(wall.albedo + np.where(believable, excess, 0), 0, 1)
    return floats(wall.diffuse + albedo * wall.white_ground)


def wrapped(degrees: np.ndarray) -> Floats:
    return floats((degrees + 180) % 360 - 180)
