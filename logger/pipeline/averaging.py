"""Average assessed samples into intervals."""

from collections.abc import Callable

import numpy as np

from logger.config.schema import COMPONENTS, Config
from logger.pipeline.flags import TESTS, failed, failures
from logger.pipeline.history import MODEL_BITS, FacadeHistory, History
from logger.pipeline.modelling import INPUTS, NO_INPUTS, Modelled, model
from logger.pipeline.quality import Assessed
from logger.pipeline.rounding import rounded
from logger.pipeline.shares import Shares
from logger.solar import sky_class, sky_index
from logger.solar.arrays import Floats, Ints, Mask, ratio

_INPUT_NAMES = np.array([*INPUTS, ""])


def average(assessed: Assessed, ends: Ints, length: int, config: Config) -> History:
    """The intervals of `length` seconds that end at `ends`: at least one, and in order."""
    modelled, needed = model(assessed, config), config.qc.usable_fraction * length - 1e-9
    known: dict[bytes, Shares] = {}

    def share(chosen: Mask) -> Shares:
        """Most channels are present in the same rows."""
        if (key := chosen.tobytes()) not in known:
            known[key] = Shares(assessed.samples, chosen, ends, length)
        return known[key]

    measured = _channel_means(assessed, share)
    absent = np.full(len(ends), np.nan)

    components = [assessed[channel] for channel in COMPONENTS]
    any_present = np.logical_or.reduce([series.present for series in components])
    any_faulty = np.logical_or.reduce([series.faulty for series in components])
    any_failure = np.bitwise_or.reduce([failures(series.flags) for series in components])
    sampled, skies = share(any_present), share(modelled.counted & (modelled.inputs != NO_INPUTS))
    usable = skies.seconds(~any_faulty) >= needed
    for series in components:  # whatever its cadence
        usable &= length - share(series.present).seconds(series.faulty) >= needed

    gvi = dict(zip(config.facades, rounded(skies.mean(modelled.gvi)), strict=True))
    models = config.models.physical
    computed = np.full(len(ends), sum(MODEL_BITS[name] for name in set(models)))

    def facade_history(name: str, channel: str | None) -> FacadeHistory:
        sensor = assessed[channel or ""]
        own = share(sensor.present)
        return FacadeHistory(
            measured=measured.get(channel or "", absent),
            usable=usable & (own.seconds(~sensor.faulty) >= needed if channel else True),
            failed=_failure_counts(own, failures(sensor.flags)),
            models=dict(zip(models, gvi[name], strict=True)),
            site_low=absent,
            site_high=absent,
            computed=computed,
        )

    sky, albedo = modelled.sky, modelled.albedo
    over_known_ground = np.where(np.isnan(albedo), np.nan, sky.ghi)
    index, reflected, incident, *used = skies.mean(
        np.array([sky_index(sky), sky.ghi * albedo, over_known_ground, sky.ghi, sky.dni, sky.dhi])
    )
    return History(
        station=config.station,
        start=ends - length,
        end=ends,
        samples=sampled.count(modelled.counted),
        usable=usable,
        inputs=_main_inputs(skies, modelled),
        sky_class=sky_class(index),
        zenith=rounded(config.station.sun(ends - length / 2).zenith),
        **{name: measured.get(name, absent) for name in COMPONENTS},
        **{f"{name}_used": rounded(mean) for name, mean in zip(COMPONENTS, used, strict=True)},
        temp_air=measured.get("temp_air", absent),
        albedo=rounded(ratio(reflected, incident, np.nan)),
        failed=_failure_counts(sampled, any_failure),
        facades={name: facade_history(name, f.channel) for name, f in config.facades.items()},
        revision=np.ones_like(ends),
    )


def _channel_means(assessed: Assessed, share: Callable[[Mask], Shares]) -> dict[str, Floats]:
    together: dict[Shares, list[str]] = {}
    for channel, series in assessed.series.items():
        together.setdefault(share(series.present), []).append(channel)
    means: dict[str, Floats] = {}
    for shares, channels in together.items():
        values = np.array([assessed[channel].values for channel in channels])
        means.update(zip(channels, rounded(shares.mean(values)), strict=True))
    return means


def _main_inputs(skies: Shares, modelled: Modelled) -> np.ndarray:
    """The inputs that cover most of each interval; of equals, the weaker."""
    seconds = skies.seconds(modelled.inputs == np.arange(len(INPUTS))[:, None])
    return _INPUT_NAMES[np.where(seconds.any(axis=0), seconds.argmax(axis=0), NO_INPUTS)]


def _failure_counts(shares: Shares, failure_bits: Ints) -> dict[str, Ints]:
    any_of = np.bitwise_or.reduce(failure_bits, keepdims=True)
    tests = [test for test in TESTS if failed(any_of, test)] if any_of else []
    return {test: shares.count(failed(failure_bits, test)) for test in tests}
