"""Run the quality tests on each sample, and decide what becomes of a reading that fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from logger.config.schema import COMPONENTS, Config
from logger.pipeline.cadences import with_finer
from logger.pipeline.calibrating import calibrated
from logger.pipeline.flags import ABSENT, SHIFT, VERDICT, failures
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

    @property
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


def assess(samples: Samples, config: Config, marks: Sequence[Mark] = ()) -> Assessed:
    """Flag every reading of `samples`, which are in order."""
    sun = config.station.sun(samples.middle)
    present, sensors = samples.present, _irradiance_sensors(config, samples)
    flags, values = samples.flags & VERDICT, calibrated(samples, config)
    marked = _marked(samples, marks)
    flags[marked] |= _failing("marked")
    for channel, test, outcome in _tests(samples, values, marked, sun, sensors, config):
        if test not in config.qc.disable and channel in samples.channels:
            flags[samples.channels.index(channel)] |= outcome.astype(np.int64) << SHIFT[test]
    flags[~present] = ABSENT
    dark = np.array([name in sensors for name in samples.channels], bool)[:, None] & ~sun.up
    judged = _judge(np.array([*values.values()]).reshape(flags.shape), flags, dark)
    series = dict(zip(samples.channels, map(Series, *judged), strict=True))
    return Assessed(replace(samples, flags=flags), sun, series)


def _marked(samples: Samples, marks: Sequence[Mark]) -> Mask:
    """A mean is marked if any part of it is."""
    marked = np.zeros(samples.flags.shape, dtype=bool)
    start = samples.ts - np.where(samples.averaged, samples.span, 1)
    for channel, after, until, _ in marks:
        if channel in samples.channels:
            marked[samples.channels.index(channel)] |= (samples.ts > after) & (start < until)
    return marked


def _irradiance_sensors(config: Config, samples: Samples) -> dict[str, str | Plane]:
    sensors: dict[str, str | Plane] = {name: name for name in (*COMPONENTS, "reflected")}
    sensors |= {f.channel: f.plane for f in config.facades.values() if f.channel}
    return {name: sensor for name, sensor in sensors.items() if name in samples.channels}


def _tests(
    samples: Samples,
    values: dict[str, Floats],
    marked: Mask,
    sun: Sun,
    sensors: dict[str, str | Plane],
    config: Config,
) -> Iterator[tuple[str, str, qc.Outcomes]]:
    verdicts = dict(zip(samples.channels, (samples.flags & VERDICT).astype(np.uint8), strict=True))
    for channel, verdict in verdicts.items():
        yield channel, "instrument", verdict
    for channel in _OTHER_LIMITS.keys() & values:
        yield channel, "physical", qc.within(values[channel], *_OTHER_LIMITS[channel])

    light_expected = sun.zenith < 75
    for channel in sensors:
        light_expected |= values[channel] > _BRIGHT
    for channel, sensor in sensors.items():
        yield channel, "physical", qc.physical(sun, values[channel], sensor)
        yield channel, "rare", qc.rare(sun, values[channel], sensor)
        # A steady zero is natural for DNI under cloud, and for any sensor in deep gloom.
        telling = (values[channel] > _DARK) | (light_expected & (channel != "dni"))
        # A dead input still has noise, and passes every BSRN test if all the inputs are dead.
        levels = np.where(values[channel] < _NOISE, 0, values[channel])
        stuck = qc.stuck(sun, samples.ts, levels, config.qc.stuck_after)
        yield channel, "stuck", stuck * telling

    def trusted(channel: str) -> Floats:
        if channel not in values:
            return np.full(len(samples), np.nan)
        disowned = (verdicts[channel] == qc.FAILED) & ("instrument" not in config.qc.disable)
        disowned |= marked[index := samples.channels.index(channel)]
        present = samples.present[index]
        return with_finer(samples, np.where(disowned, np.nan, values[channel]), present)

    ghi, dni, dhi = map(trusted, COMPONENTS)
    for test, channels, outcome in (
        ("closure", COMPONENTS, qc.closure(sun, ghi, dni, dhi)),
        ("diffuse_ratio", ("ghi", "dhi"), qc.diffuse_ratio(sun, ghi, dhi)),
        ("tracker_off", ("dni", "dhi"), qc.tracker_off(sun, ghi, dni)),
    ):
        for channel in channels:
            yield channel, test, outcome
    for channel, outcome in qc.k_index(sun, ghi, dni, dhi, config.station.elevation).items():
        yield channel, "k_index", outcome


def _judge(values: Floats, flags: Ints, dark: Mask) -> tuple[Floats, Ints, Mask]:
    """The parts of every channel's `Series`."""
    thermal_offset = dark & (values < 0) & (values >= _LOWEST_THERMAL_OFFSET)
    counted = failures(flags) & ~(_failing("physical", "rare") * thermal_offset)
    left_out = counted & _failing("physical", "instrument", "marked") != 0
    faulty = (counted != 0) | (np.isnan(values) & (flags != ABSENT))
    return np.where(left_out, np.nan, values), flags, faulty


def _failing(*tests: str) -> int:
    return sum(qc.FAILED << SHIFT[test] for test in tests)
