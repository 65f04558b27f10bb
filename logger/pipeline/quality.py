"""Run the quality tests on each sample, and decide what becomes of a reading that fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from logger.config.schema import COMPONENTS, Config
from logger.pipeline.cadences import with_finer
from logger.pipeline.calibrating import calibrated
from logger.pipeline.flags import ABSENT, SHIFT, VERDICT, failed, failing, failures
from logger.pipeline.records import Mark
from logger.pipeline.samples import Samples
from logger.solar import Plane, Sun, qc
from logger.solar.arrays import Floats, Ints, Mask

_LOWEST_THERMAL_OFFSET = -30.0  # W/m²
_OTHER_LIMITS = {"albedo": (0.0, 1.0), "temp_air": (-90.0, 70.0)}
_NOISE, _DARK, _BRIGHT = 2.0, 5.0, 50.0  # W/m²


@dataclass(frozen=True)
class Series:
    """One channel after QC, with an element for every row."""

    values: Floats  # NaN where absent or left out of means
    flags: Ints
    faulty: Mask  # counts against `usable`

    @cached_property
    def present(self) -> Mask:
        return np.not_equal(self.flags, ABSENT)


@dataclass(frozen=True)
class Assessed:
    samples: Samples
    sun: Sun
    series: dict[str, Series]

    def __getitem__(self, channel: str) -> Series:
        """A channel that the station lacks is absent throughout."""
        if channel in self.series:
            return self.series[channel]
        rows = len(self.samples)
        return Series(np.full(rows, np.nan), np.full(rows, ABSENT), np.zeros(rows, dtype=bool))


def history_needed(config: Config) -> int:
    """How many seconds back a reading's outcome can depend on others."""
    return 2 * config.qc.stuck_after


def assess(
    samples: Samples,
    config: Config,
    marks: Sequence[Mark] = (),
    history_lost_until: float = -np.inf,
) -> Assessed:
    """Flag every reading of `samples`, which are in order.

    Up to `history_lost_until` the earlier readings are not at hand, so one whose flags say that
    it is stuck stays so.
    """
    sun = config.station.sun(samples.middle)
    sensors, verdicts = _irradiance_sensors(config, samples), samples.flags & VERDICT
    values = np.array([*calibrated(samples, config).values()]).reshape(verdicts.shape)
    marked = _marked(samples, marks)
    flags = verdicts | marked * failing("marked")
    for rows, test, outcome in _tests(samples, values, marked, sun, sensors, config):
        if test == "stuck" and (lost := samples.ts <= history_lost_until).any():
            outcome = np.where(lost & failed(samples.flags[rows], test), qc.FAILED, outcome)
        if test not in config.qc.disable:
            flags[rows] |= np.left_shift(outcome, SHIFT[test], dtype=np.int64)
    flags[~samples.present] = ABSENT
    dark = np.array([row in sensors for row in range(len(flags))], dtype=bool)[:, None] & ~sun.up
    series = dict(zip(samples.channels, map(Series, *_judge(values, flags, dark)), strict=True))
    return Assessed(replace(samples, flags=flags), sun, series)


def _marked(samples: Samples, marks: Sequence[Mark]) -> Mask:
    """A mean is marked if any part of it is."""
    marked = np.zeros(samples.flags.shape, dtype=bool)
    start = samples.ts - np.where(samples.averaged, samples.span, 1)
    for channel, after, until, _ in marks:
        if channel in samples.channels:
            marked[samples.channels.index(channel)] |= (samples.ts > after) & (start < until)
    return marked


def _irradiance_sensors(config: Config, samples: Samples) -> dict[int, str | Plane]:
    """By their places among the channels."""
    sensors: dict[str, str | Plane] = {name: name for name in (*COMPONENTS, "reflected")}
    sensors |= {f.channel: f.plane for f in config.facades.values() if f.channel}
    ordered = sorted(sensors.items(), key=lambda item: isinstance(item[1], Plane))
    return {samples.channels.index(name): own for name, own in ordered if name in samples.channels}


def _tests(
    samples: Samples,
    values: Floats,
    marked: Mask,
    sun: Sun,
    sensors: dict[int, str | Plane],
    config: Config,
) -> Iterator[tuple[int | list[int] | slice, str, np.ndarray]]:
    """Each test's outcomes, and the places of the channels that they are for."""
    place = {channel: row for row, channel in enumerate(samples.channels)}
    verdicts = samples.flags & VERDICT
    yield slice(None), "instrument", verdicts
    for channel in _OTHER_LIMITS.keys() & place:
        yield place[channel], "physical", qc.within(values[place[channel]], *_OTHER_LIMITS[channel])
    if rows := list(sensors):
        light, kinds = values[rows], list(sensors.values())
        for row, sensor in sensors.items():
            yield row, "physical", qc.physical(sun, values[row], sensor)
            yield row, "rare", qc.rare(sun, values[row], sensor)
        yield rows, "stuck", _stuck(sun, samples.ts, light, kinds, config.qc.stuck_after)

    disowned = marked | ((verdicts == qc.FAILED) & ("instrument" not in config.qc.disable))

    def trusted(channel: str) -> Floats:
        if (row := place.get(channel)) is None:
            return np.full(len(samples), np.nan)
        own = np.where(disowned[row], np.nan, values[row])
        return with_finer(samples, own, samples.present[row])

    ghi, dni, dhi = map(trusted, COMPONENTS)
    for test, by_channel in {
        "closure": dict.fromkeys(COMPONENTS, qc.closure(sun, ghi, dni, dhi)),
        "diffuse_ratio": dict.fromkeys(("ghi", "dhi"), qc.diffuse_ratio(sun, ghi, dhi)),
        "tracker_off": dict.fromkeys(("dni", "dhi"), qc.tracker_off(sun, ghi, dni)),
        "k_index": qc.k_index(sun, ghi, dni, dhi, config.station.elevation),
    }.items():
        for channel in by_channel.keys() & place:
            yield place[channel], test, by_channel[channel]


def _stuck(sun: Sun, ts: Ints, light: Floats, kinds: list[str | Plane], after: int) -> qc.Outcomes:
    light_expected = (sun.zenith < 75) | (light > _BRIGHT).any(axis=0)
    # A steady zero is natural for DNI under cloud, and for any sensor in deep gloom.
    telling = (light > _DARK) | (light_expected & np.array([[kind != "dni"] for kind in kinds]))
    # A dead input still has noise, and passes every BSRN test if all the inputs are dead.
    levels = np.where(light < _NOISE, 0, light)
    outcomes = np.array([qc.stuck(sun, ts, row, after) for row in levels])
    return np.asarray(outcomes * telling)


def _judge(values: Floats, flags: Ints, dark: Mask) -> tuple[Floats, Ints, Mask]:
    """The parts of every channel's `Series`."""
    thermal_offset = dark & (values < 0) & (values >= _LOWEST_THERMAL_OFFSET)
    counted = failures(flags) & ~(failing("physical", "rare") * thermal_offset)
    left_out = (counted & failing("physical", "instrument", "marked")) != 0
    faulty = (counted != 0) | (np.isnan(values) & (flags != ABSENT))
    return np.where(left_out, np.nan, values), flags, faulty
