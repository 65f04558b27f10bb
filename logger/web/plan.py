"""A plan of a building that has the configured façades, with north at the top."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from logger.config import Config
from logger.pipeline.exposure import direct_sun
from logger.pipeline.records import Interval

Point = tuple[float, float]

_WALL, _LABEL, _SKY = 48.0, 68.0, 178.0  # distances from the centre
_WIDEST_CORNER = 100.0  # degrees between the directions of two walls; more gets a blank wall
_SUNLIT = 60.0  # W/m² of beam


class Wall(NamedTuple):
    ends: tuple[Point, Point]
    facades: list[str]
    sunlit: bool
    label: Point
    anchor: str  # SVG's text-anchor


class Plan(NamedTuple):
    walls: list[Wall]
    sun: Point
    elevation: float
    azimuth: float


def plan(config: Config, sample: Interval | None, now: float) -> Plan:
    """The sun is that of the sample, so that the picture is of one moment."""
    sun = config.station.sun(sample.end if sample else now)
    beams = direct_sun(sample, config) if sample else {}
    facing: dict[float, list[str]] = {}
    for name, facade in config.facades.items():
        facing.setdefault(facade.azimuth % 360, []).append(name)
    bearings = _with_blank_walls(facing)
    corners = [
        _corner(left, right)
        for left, right in zip(bearings, [*bearings[1:], bearings[0] + 360], strict=True)
    ]
    walls = []
    for index, bearing in enumerate(bearings):
        names, (x, y) = facing.get(bearing, []), _at(bearing, _LABEL)
        # A label grows away from the building: each façade has two lines of 16.
        top = y - 32 * len(names) * (1 + math.cos(math.radians(bearing))) / 2
        walls.append(
            Wall(
                (corners[index - 1], corners[index]),
                names,
                any((beams.get(name) or 0) >= _SUNLIT for name in names),
                (x, round(top, 1)),
                "middle" if abs(x) < _LABEL / 3 else "start" if x > 0 else "end",
            )
        )
    azimuth = float(sun.azimuth)
    return Plan(walls, _at(azimuth, _SKY), 90 - float(sun.zenith), azimuth)


def _with_blank_walls(azimuths: Iterable[float]) -> list[float]:
    known, bearings = sorted(azimuths) or [0.0], []
    for left, right in zip(known, [*known[1:], known[0] + 360], strict=True):
        count = math.ceil((right - left) / _WIDEST_CORNER)
        bearings += [left + (right - left) * step / count for step in range(count)]
    return bearings


def _corner(left: float, right: float) -> Point:
    return _at((left + right) / 2, _WALL / math.cos(math.radians(right - left) / 2))


def _at(bearing: float, distance: float) -> Point:
    angle = math.radians(bearing)
    return round(distance * math.sin(angle), 1), round(-distance * math.cos(angle), 1)
