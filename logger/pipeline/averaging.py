"""Average assessed samples into intervals."""

from collections.abc import Callable
from functools import partial

import numpy as np

from logger.config.schema import COMPONENTS, Config
from logger.pipeline.flags import TESTS, failed, failures
from logger.pipeline.modelling import INPUTS, NO_INPUTS, Modelled, model
from logger.pipeline.quality import Assessed
from logger.pipeline.records import FacadeInterval, Interval
from logger.pipeline.shares import Shares
from logger.solar import sky_class, sky_index
from logger.solar.arrays import Floats, Ints, Mask, ratio

DECIMALS = 3


def rounded(values: Floats) -> list[float | None]:
    """Rounded once, here, so that the database and the broker get the same numbers."""
    with np.errstate(over="ignore"):
        values = np.round(values, DECIMALS) + 0.0  # the sum turns -0.0 into 0.0
    listed: list[float | None] = np.where(np.isfinite(values), values, np.array(None)).tolist()
    return listed


def average(assessed: Assessed, ends: Ints, length: int, config: Config) -> list[Interval]:
    """The intervals of `length` seconds that end at `ends`, which are in order."""
    if not len(ends):
        return []
    modelled = model(assessed, config)
    share: Callable[[Mask], Shares] = partial(Shares, assessed.samples, ends=ends, length=length)
    needed = config.qc.usable_fraction * length - 1e-9

    components = [assessed[channel] for channel in COMPONENTS]
    any_present = np.logical_or.reduce([series.present for series in components])
    any_faulty = np.logical_or.reduce([series.faulty for series in components])
    any_failure = np.bitwise_or.reduce([failures(series.flags) for series in components])
    sampled, skies = share(any_present), share(modelled.counted & (modelled.inputs != NO_INPUTS))
    usable = skies.seconds(~any_faulty) >= needed
    own_shares = [share(series.present) for series in components]
    for own, series in zip(own_shares, components, strict=True):  # whatever its cadence
        usable &= length - own.seconds(series.faulty) >= needed

    def facade_intervals(name: str, channel: str | None) -> list[FacadeInterval]:
        sensor = assessed[channel or ""]
        own = share(sensor.present)
        sensor_usable = own.seconds(~sensor.faulty) >= needed if channel else True
        by_model = {key: rounded(skies.mean(gvi)) for key, gvi in modelled.facades[name].items()}
        columns = (
            rounded(own.mean(sensor.values)),
            (usable & sensor_usable).tolist(),
            _failure_counts(own, failures(sensor.flags), len(ends)),
            [dict(zip(by_model, row, strict=True)) for row in zip(*by_model.values(), strict=True)],
        )
        return list(map(FacadeInterval, *columns))

    facades = {name: facade_intervals(name, f.channel) for name, f in config.facades.items()}
    sky, air = modelled.sky, assessed["temp_air"]
    reflected, incident = (
        sky.ghi * modelled.albedo,
        np.where(np.isnan(modelled.albedo), np.nan, sky.ghi),
    )
    columns = (
        (ends - length).tolist(),
        ends.tolist(),
        sampled.count(modelled.counted).tolist(),
        usable.tolist(),
        _main_inputs(skies, modelled),
        [name or None for name in sky_class(skies.mean(sky_index(sky))).tolist()],
        rounded(config.station.sun(ends - length / 2).zenith),
        *(rounded(own.mean(s.values)) for own, s in zip(own_shares, components, strict=True)),
        *(rounded(skies.mean(component)) for component in (sky.ghi, sky.dni, sky.dhi)),
        rounded(share(air.present).mean(air.values)),
        rounded(ratio(skies.mean(reflected), skies.mean(incident), np.nan)),
        _failure_counts(sampled, any_failure, len(ends)),
        [{name: rows[index] for name, rows in facades.items()} for index in range(len(ends))],
    )
    return [Interval(*row) for row in zip(*columns, strict=True)]


def _main_inputs(skies: Shares, modelled: Modelled) -> list[str | None]:
    """The inputs that cover most of each interval; of equals, the weaker."""
    seconds = np.array([skies.seconds(modelled.inputs == code) for code in range(len(INPUTS))])
    return [
        INPUTS[code] if most else None
        for code, most in zip(seconds.argmax(axis=0), seconds.max(axis=0), strict=True)
    ]


def _failure_counts(shares: Shares, failure_bits: Ints, intervals: int) -> list[dict[str, int]]:
    counts: list[dict[str, int]] = [{} for _ in range(intervals)]
    for test in TESTS if failure_bits.any() else ():
        tally = shares.count(failed(failure_bits, test))
        for index in np.flatnonzero(tally).tolist():
            counts[index][test] = int(tally[index])
    return counts
