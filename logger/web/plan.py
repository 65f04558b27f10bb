"""A plan of a building that has the configured façades, with north at the top."""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from logger.config import Config
from logger.pipeline.exposure import direct_sun
from logger.pipeline.intervals import Intervals

Point = tuple[float, float]

_WALL, _SKY, _EDGE = 48.0, 178.0, 200.0  # distances from the centre
_LABELS = (68.0, 80.0, 92.0, 104.0)  # the nearest at which they all fit is taken
_LINE, _LETTER, _READINGS = 16, 7.5, 96  # a line's height; the width of a letter, and of two values
_LONGEST_NAME = 14
_NARROWEST_CORNER = 15.0  # degrees; façades that are more alike share a wall
_WIDEST_CORNER = 100.0  # degrees between the directions of two walls; more gets a blank wall
_SUNLIT = 60.0  # W/m² of beam


class Wall(NamedTuple):
    ends: tuple[Point, Point]
    facades: list[str]
    sunlit: bool


class Label(NamedTuple):
    facades: list[str]
    at: Point  # of its top
    anchor: str  # SVG's text-anchor


class Plan(NamedTuple):
    walls: list[Wall]
    labels: list[Label]
    numbered: bool  # where names and values do not fit, the table has them
    names: dict[str, str]  # each façade's name as drawn, or its number
    sun: Point
    elevation: float
    azimuth: float


def plan(config: Config, sample: Intervals | None, now: float) -> Plan:
    """The sun is that of the sample, so that the picture is of one moment."""
    sun = config.station.sun(sample.end[0] if sample else now)
    beams, facing = direct_sun(sample, config) if sample else {}, _facing(config)
    bearings = _with_blank_walls(facing)
    corners = [
        _corner(left, right)
        for left, right in zip(bearings, [*bearings[1:], bearings[0] + 360], strict=True)
    ]
    walls = []
    for index, bearing in enumerate(bearings):
        own = facing.get(bearing, [])
        # A roof may have the sun while the wall below it has none.
        upright = min(own, key=lambda name: abs(config.facades[name].tilt - 90), default="")
        sunlit = upright in beams and bool(beams[upright][0] >= _SUNLIT)
        walls.append(Wall((corners[index - 1], corners[index]), own, sunlit))
    names = _shortened(list(config.facades))
    labels = _named_labels(facing, names)
    numbered = labels is None
    if labels is None:
        names = {name: str(place) for place, name in enumerate(config.facades, 1)}
        labels = [_label(bearing, _LABELS[0], own, _LINE) for bearing, own in facing.items()]
    azimuth = float(sun.azimuth)
    return Plan(walls, labels, numbered, names, _at(azimuth, _SKY), 90 - float(sun.zenith), azimuth)


def _facing(config: Config) -> dict[float, list[str]]:
    facing: dict[float, list[str]] = {}
    for name, facade in config.facades.items():
        alike = (
            b for b in facing if abs((b - facade.azimuth + 180) % 360 - 180) < _NARROWEST_CORNER
        )
        facing.setdefault(next(alike, facade.azimuth % 360), []).append(name)
    return facing


def _shortened(names: list[str]) -> dict[str, str]:
    """Long names keep their beginnings, unless it is their ends that tell them apart."""
    whole, kept = {name: name for name in names}, _LONGEST_NAME - 1
    long = [name for name in names if len(name) > _LONGEST_NAME]
    if len({name[:kept] for name in long}) == len(long):
        return whole | {name: f"{name[:kept]}…" for name in long}
    return whole | {name: f"…{name[-kept:]}" for name in long}


def _named_labels(facing: dict[float, list[str]], names: dict[str, str]) -> list[Label] | None:
    """None if they would overlap, leave the picture or read the same."""
    if len(set(names.values())) < len(names):
        return None
    for distance in _LABELS:
        labels = [_label(b, distance, own, 2 * _LINE * len(own)) for b, own in facing.items()]
        boxes = [_box(label, names) for label in labels]
        if all(abs(edge) <= _EDGE for box in boxes for edge in box) and not any(
            a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
            for a, b in combinations(boxes, 2)
        ):
            return labels
    return None


def _label(bearing: float, distance: float, facades: list[str], height: float) -> Label:
    """It grows away from the building."""
    x, y = _at(bearing, distance)
    top = y - height * (1 + math.cos(math.radians(bearing))) / 2
    anchor = "middle" if abs(x) < distance / 5 else "start" if x > 0 else "end"
    return Label(facades, (x, round(top, 1)), anchor)


def _box(label: Label, names: dict[str, str]) -> tuple[float, float, float, float]:
    """Left, top, right and bottom. An estimate, since the font is the device's."""
    width = max(_READINGS, *(_LETTER * len(names[name]) for name in label.facades))
    left = label.at[0] - width * {"start": 0, "middle": 0.5, "end": 1}[label.anchor]
    return left, label.at[1], left + width, label.at[1] + 2 * _LINE * len(label.facades)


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
