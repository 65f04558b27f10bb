"""Check for a sensor that is covered or disconnected, for example by snow, a cap or a cut wire.

Such a sensor reads far less than it would in any shadow. Each façade is compared with the light
that Perez gives it in the shade. GHI is compared with the least that the other sensors imply, and
DHI with the least that GHI implies.

A spell is a run of intervals in which a sensor reads low, with two hours in which it is dark.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from logger.config.times import local_date
from logger.diagnose.advice import Commands
from logger.diagnose.daylight import DaylightData, FacadeSensor
from logger.diagnose.findings import STATION, DateRange, Finding, Outcome, Unchecked, quoted
from logger.solar.arrays import Floats, Ints, Mask, ratio
from logger.solar.position import LOW_SUN_COSINE

_DARK_SHARE = 0.2  # a sensor is dark if it reads under this share of the light in the shade
_LOW_SHARE = 0.3  # it is low if it reads under this share of all the light
_MIN_LIGHT = 20.0  # W/m² in the shade; a sensor's zero offset can hide less than this
_MIN_HOURS = 1.99  # two hours, with room for rounding
_MAX_GAP = 2 * 86400  # seconds between spells that share a finding
_MAX_ZENITH = 80.0  # degrees, for checking GHI


@dataclass(frozen=True)
class _Comparison:
    """What one sensor measured, and what it should have, in W/m²."""

    source: str
    channel: str
    measured: Floats
    expected_in_shade: Floats
    expected: Floats
    basis: str  # the words that introduce `expected` in the evidence

    @property
    def dark(self) -> Mask:
        return self.measured < _DARK_SHARE * self.expected_in_shade

    @property
    def low(self) -> Mask:
        return self.measured < _LOW_SHARE * self.expected


def check_covered(data: DaylightData, commands: Commands) -> Iterator[Outcome]:
    # A covered horizontal sensor makes the model of every façade wrong.
    all_facades = [sensor.measured for sensor in data.sensors]
    for comparison in _horizontal_comparisons(data):
        yield from _check(comparison, [comparison.measured, *all_facades], data, commands)
    for sensor in data.sensors:
        comparison = _facade_comparison(sensor)
        yield from _check(comparison, [sensor.measured], data, commands)
        sensor.measured[sensor.stuck | comparison.dark] = np.nan


def _horizontal_comparisons(data: DaylightData) -> list[_Comparison]:
    min_ghi = _min_ghi(data)
    min_dhi = np.minimum(data.ghi / 3, 1.5 * _MIN_LIGHT)
    comparisons = [
        _Comparison(STATION, "ghi", data.ghi, min_ghi, min_ghi, "The other sensors imply at least"),
        _Comparison(STATION, "dhi", data.dhi, min_dhi, min_dhi, "GHI implies at least"),
    ]
    return [comparison for comparison in comparisons if comparison.channel in data.config.channels]


def _min_ghi(data: DaylightData) -> Floats:
    """The least GHI that could explain the façades' measurements, or DHI if there are none.

    A façade gets most for a given GHI if all the light is beam and the ground is white.
    """
    sun = data.sky.sun
    minimum = np.full(len(data.day), np.nan)
    for sensor in data.sensors:
        beam_ratio = np.maximum(sensor.cos_incidence, 0) / np.maximum(
            sun.cos_zenith, LOW_SUN_COSINE
        )
        measured = np.where(sensor.stuck, np.nan, sensor.measured)
        minimum = np.fmin(minimum, measured / np.maximum(beam_ratio + 0.5, 1))
    minimum = np.where(np.isnan(minimum), data.dhi, minimum)
    return np.where(sun.zenith < _MAX_ZENITH, minimum, np.nan)


def _facade_comparison(sensor: FacadeSensor) -> _Comparison:
    return _Comparison(
        source=sensor.name,
        channel=sensor.channel,
        # A dark thermopile can stay below the physical limit. Then only its QC flags are left.
        measured=np.where(sensor.impossible & sensor.stuck, 0, sensor.measured),
        expected_in_shade=sensor.expected_in_shade,
        expected=sensor.expected,
        basis="The Perez model gives",
    )


def _check(
    comparison: _Comparison, affected: list[Floats], data: DaylightData, commands: Commands
) -> Iterator[Outcome]:
    """Check one sensor, and set the `affected` arrays to NaN on the days when it is covered."""
    bright_enough = comparison.expected_in_shade > _MIN_LIGHT
    checked_rows = np.flatnonzero(~np.isnan(comparison.measured) & bright_enough)
    if data.hours[checked_rows].sum() < _MIN_HOURS:
        channel = quoted(comparison.channel)
        needs = f"two hours of daylight with readings from {channel} and from the other sensors"
        yield Unchecked("covered_sensor", comparison.source, needs)
        return
    groups = _group_spells(_find_spells(comparison, checked_rows, data), data)
    for spells in groups:
        ongoing = bool(spells[-1][-1] == checked_rows[-1])
        yield _finding(comparison, spells, ongoing, data, commands)
    # Snow builds up and slides off slowly, so the rest of those days is suspect too.
    for spells in groups:
        on_those_days = np.isin(data.day, data.day[np.concatenate(spells)])
        for values in affected:
            values[on_those_days] = np.nan


def _find_spells(comparison: _Comparison, checked_rows: Ints, data: DaylightData) -> list[Ints]:
    """The rows of each spell. It lasts while the sensor is low, as a cover may let in some sun."""
    edges = np.flatnonzero(np.diff(comparison.low[checked_rows], prepend=False, append=False))
    low_runs = [checked_rows[start:stop] for start, stop in edges.reshape(-1, 2)]
    dark_hours = data.hours * comparison.dark
    return [rows for rows in low_runs if dark_hours[rows].sum() > _MIN_HOURS]


def _group_spells(spells: list[Ints], data: DaylightData) -> list[list[Ints]]:
    groups: list[list[Ints]] = []
    previous_end = -np.inf
    for rows in spells:
        if data.start[rows[0]] - previous_end > _MAX_GAP:
            groups.append([])
        groups[-1].append(rows)
        previous_end = data.end[rows[-1]]
    return groups


def _spell_times(comparison: _Comparison, rows: Ints, data: DaylightData) -> tuple[int, int]:
    """A spell's start and end, with the dim intervals beside it in which the sensor was low too."""
    low = comparison.low
    first, last = rows[0], rows[-1]
    while first > 0 and low[first - 1] and data.day[first - 1] == data.day[first]:
        first -= 1
    while last + 1 < len(low) and low[last + 1] and data.day[last + 1] == data.day[last]:
        last += 1
    return int(data.start[first]), int(data.end[last])


def _finding(
    comparison: _Comparison,
    spells: list[Ints],
    ongoing: bool,
    data: DaylightData,
    commands: Commands,
) -> Finding:
    zone = data.config.station.zone
    times = [_spell_times(comparison, rows, data) for rows in spells]
    since = local_date(times[0][0], zone)
    until = None if ongoing else local_date(times[-1][1] - 1, zone)
    when = DateRange(since, until)

    rows = np.concatenate(spells)
    measured = max(comparison.measured[rows].mean(), 0)
    expected = comparison.expected[rows].mean()
    loss = 100 * (1 - float(ratio(measured, expected, 0)))

    def local_time(ts: int) -> str:
        return f"{datetime.fromtimestamp(ts, zone):%Y-%m-%dT%H:%M}"

    advice = "Look for snow, frost, a cap or a loose wire. " if ongoing else ""
    advice += "Leave these readings out:"
    for start, end in times:
        advice += commands.mark([comparison.channel], local_time(start), local_time(end), "covered")

    if comparison.channel in ("ghi", "dhi"):
        subject = f"The {comparison.channel.upper()} sensor"
    else:
        subject = f"The sensor of façade {quoted(comparison.source)}"
    return Finding(
        kind="covered_sensor",
        source=comparison.source,
        size=round(-loss, 1),
        unit="%",
        when=when,
        message=(
            f"{subject} is covered or disconnected {when}. It misses {loss:.0f} % of the light."
        ),
        evidence=(
            f"In {data.hours[rows].sum():.1f} hours of daylight, it read {measured:.0f} W/m² on "
            f"average. {comparison.basis} {expected:.0f} W/m²."
        ),
        advice=advice,
    )
