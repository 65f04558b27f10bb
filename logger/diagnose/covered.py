"""Sensors that read far less than any shadow could explain: snow, a cap, a cut wire."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from logger.config.times import local_date
from logger.diagnose.advice import Advisor, quoted
from logger.diagnose.findings import STATION, Finding, Outcome, Unchecked, When
from logger.diagnose.scene import Scene
from logger.solar.arrays import Floats, Ints, ratio
from logger.solar.position import LOW_SUN_COSINE

_DARK = 0.2  # of the light in the shade
_LOW = 0.3  # of all the light
_DIM = 20.0  # W/m²: in less, an offset can hide the light
_LEAST_HOURS = 1.99
_SAME_SPELL = 2 * 86400


@dataclass(frozen=True)
class _Sensor:
    source: str
    channel: str
    measured: Floats
    shaded: Floats
    expected: Floats
    witness: str  # of what is expected


def check_covered(scene: Scene, advisor: Advisor) -> Iterator[Outcome]:
    ghi, _, dhi = scene.horizontals
    for channel, measured, least, witness in (
        ("ghi", ghi, _least_ghi(scene), "the other sensors imply at least"),
        ("dhi", dhi, np.minimum(ghi / 3, 1.5 * _DIM), "GHI implies at least"),
    ):
        if channel in scene.config.channels:
            sensor = _Sensor(STATION, channel, measured, least, least, witness)
            spoilt = [measured, *(wall.measured for wall in scene.walls)]
            yield from _check(sensor, spoilt, scene, advisor)
    for wall in scene.walls:
        # A dark thermopile can sit below the physical limit, and then only its flags are left.
        measured = np.where(wall.impossible & wall.stuck, 0, wall.measured)
        sensor = _Sensor(
            wall.name, wall.channel, measured, wall.shaded, wall.expected, "Perez gives"
        )
        yield from _check(sensor, [wall.measured], scene, advisor)
        wall.measured[wall.stuck | (measured < _DARK * wall.shaded)] = np.nan


def _least_ghi(scene: Scene) -> Floats:
    """DHI, or what the façades need to read as they do, were it all beam and on snow."""
    sun, least = scene.sky.sun, np.full(len(scene.day), np.nan)
    for wall in scene.walls:
        beam = np.maximum(wall.incidence, 0) / np.maximum(sun.cos_zenith, LOW_SUN_COSINE)
        steady = np.where(wall.stuck, np.nan, wall.measured)
        least = np.fmin(least, steady / np.maximum(beam + 0.5, 1))
    return np.where(sun.zenith < 80, np.where(np.isnan(least), scene.horizontals[2], least), np.nan)


def _check(
    sensor: _Sensor, spoilt: list[Floats], scene: Scene, advisor: Advisor
) -> Iterator[Outcome]:
    judged = np.flatnonzero(~np.isnan(sensor.measured) & (sensor.shaded > _DIM))
    if scene.hours[judged].sum() < _LEAST_HOURS:
        needs = f"two hours of daylight with readings from {quoted(sensor.channel)} and the others"
        yield Unchecked("covered_sensor", sensor.source, needs)
        return
    # A spell takes hours darker than shade, and goes on while a cover lets some sun through.
    low = (sensor.measured < _LOW * sensor.expected)[judged]
    dark_hours = scene.hours * (sensor.measured < _DARK * sensor.shaded)
    groups: list[list[Ints]] = []
    for first, after in np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2):
        rows = judged[first:after]
        if dark_hours[rows].sum() > _LEAST_HOURS:
            if not groups or scene.start[rows[0]] - scene.end[groups[-1][-1][-1]] > _SAME_SPELL:
                groups.append([])
            groups[-1].append(rows)
    for spells in groups:
        yield _finding(sensor, spells, bool(spells[-1][-1] == judged[-1]), scene, advisor)
    # Snow builds up and slides off slowly, so the rest of those days is suspect too.
    for spells in groups:
        for column in spoilt:
            column[np.isin(scene.day, scene.day[np.concatenate(spells)])] = np.nan


def _extent(sensor: _Sensor, rows: Ints, scene: Scene) -> tuple[int, int]:
    """Its times, with the dim intervals next to it in which the sensor was low too."""
    low, first, last = sensor.measured < _LOW * sensor.expected, rows[0], rows[-1]
    while first > 0 and low[first - 1] and scene.day[first - 1] == scene.day[first]:
        first -= 1
    while last + 1 < len(low) and low[last + 1] and scene.day[last + 1] == scene.day[last]:
        last += 1
    return int(scene.start[first]), int(scene.end[last])


def _finding(
    sensor: _Sensor, spells: list[Ints], ongoing: bool, scene: Scene, advisor: Advisor
) -> Finding:
    zone, rows = scene.config.station.zone, np.concatenate(spells)
    extents = [_extent(sensor, spell, scene) for spell in spells]
    until = None if ongoing else local_date(extents[-1][1] - 1, zone)
    when = When(local_date(extents[0][0], zone), until)
    read, due = max(sensor.measured[rows].mean(), 0), sensor.expected[rows].mean()
    loss = 100 * (1 - float(ratio(read, due, 0)))
    subject = f"The sensor of façade {quoted(sensor.source)}"
    if sensor.channel in ("ghi", "dhi"):
        subject = f"The {sensor.channel.upper()} sensor"
    times = [[f"{datetime.fromtimestamp(ts, zone):%Y-%m-%dT%H:%M}" for ts in e] for e in extents]
    marks = "".join(advisor.mark([sensor.channel], start, end, "covered") for start, end in times)
    return Finding(
        "covered_sensor",
        sensor.source,
        round(-loss, 1),
        "%",
        when,
        f"{subject} is covered or disconnected {when}, and misses {loss:.0f} % of the light.",
        f"In {scene.hours[rows].sum():.1f} hours of daylight it read {read:.0f} W/m² on average, "
        f"where {sensor.witness} {due:.0f}.",
        "Look for snow, frost, a cap or a loose wire. " * ongoing
        + f"Leave these readings out:{marks}",
    )
