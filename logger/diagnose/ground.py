"""The albedo that a façade's readings imply."""

import numpy as np

from logger.diagnose.scene import Scene, Wall
from logger.diagnose.stretches import Daily, shared
from logger.solar.arrays import Floats, Mask, floats, ratio

SNOW = 0.45  # the least albedo
_VAGUEST = 0.2


def daily_excess(wall: Wall, rows: Mask, scene: Scene) -> Daily:
    """Over the albedo that the wall has, if its sensor's gain is right."""
    white = np.where(rows & (scene.sky.sun.zenith < 80), wall.white_ground, 0)
    excess = ratio(wall.measured - wall.expected, white, np.nan)
    value, error = scene.daily_mean(excess, ratio(_errors(wall), white, np.nan))
    # Snow varies from day to day, without ceasing to be snow.
    spread = np.hypot(np.hypot(error, 0.04), 0.15 * value)
    return Daily(np.where(error < _VAGUEST, value, np.nan), spread)


def shared_excess(walls: list[Wall], scene: Scene) -> Floats:
    """For each row, what most of these walls show that day, or 0."""
    excesses = [daily_excess(wall, scene.day >= 0, scene) for wall in walls]
    return floats(np.nan_to_num(shared(excesses, scene.days.count).value)[scene.day])


def misfits(wall: Wall, rows: Mask, scene: Scene) -> Floats:
    """How badly the best albedo, and then the best gain, explain the readings of these rows.

    The ground adds the same light in sun and shade, whereas a gain scales it all.
    """
    rows = rows & (scene.sky.sun.zenith < 80) & (wall.measured > 0) & (wall.white_ground > 0)
    errors = _errors(wall)[rows]
    excess = (wall.measured - wall.expected)[rows] / errors
    causes = np.array([wall.white_ground[rows], wall.expected[rows]]) / errors
    misses = np.zeros_like(causes)
    for _ in range(4):
        weighted = causes / np.hypot(misses, 1)
        misses = (
            excess - ratio(weighted @ excess, (weighted * causes).sum(axis=1), 0)[:, None] * causes
        )
    return floats(np.abs(misses).sum(axis=1))


def _errors(wall: Wall) -> Floats:
    """W/m²: Perez's, and a thermopile's offset."""
    return 0.1 * wall.diffuse + 0.08 * wall.direct + 8
