"""The live sample: the newest readings of all the instruments, taken through the pipeline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from logger.config import Config
from logger.pipeline.fused_model import add_sensor_models
from logger.pipeline.intervals import Intervals, average
from logger.pipeline.irradiance import transpose_samples
from logger.pipeline.qc import FlaggedSamples, Mark, failed, run_qc
from logger.pipeline.samples import ABSENT, VERDICT, Samples
from logger.pipeline.site_model import SiteStates

CLOCK_LEEWAY = 600  # seconds by which a datalogger's stamps may be ahead of our clock


def live_sample(
    ts: int,
    latest: Sequence[Samples],
    stored: FlaggedSamples | None,
    states: SiteStates,
    config: Config,
) -> Intervals:
    """The present, as one interval that is one second long.

    `latest` has each instrument's newest readings. `stored` has the same readings after QC among
    their stored neighbours, if the database could give them.

    The sample is at `ts` if any instrument has readings for that time, and otherwise at the newest
    stamp. A datalogger's record from another moment is moved to that time, here and nowhere else.
    """
    stamps = {int(part.ts[-1]) for part in latest}
    now = ts if ts in stamps else max(stamps, default=ts)
    if stored and stamps == {now} and now in stored.samples.ts:
        flagged = stored
    else:
        flagged = _moved_to(now, latest, stored, config)
    irradiance = transpose_samples(flagged, config)
    sample = average(flagged, irradiance, np.array([now]), 1, config)
    return add_sensor_models(sample, [states], config)


def up_to_now(samples: Samples, now: int, config: Config) -> Samples:
    """Leave out readings from the future. Only a datalogger's own stamps may be a little ahead."""
    latest = np.full(len(samples.channels), now)
    for name, instrument in config.instruments.items():
        if instrument.has_own_stamps:
            latest[[samples.channels.index(c) for c in config.fields_of(name)]] += CLOCK_LEEWAY
    past = samples.only(samples.ts <= latest[:, None])
    return Samples.join(samples.channels, [past.rows(past.filled)])


def complete_until(ts: int, latest: Sequence[Samples]) -> int:
    """The time up to which every instrument that answers has given its readings.

    If we did not wait for it, a datalogger with a slow clock would have each interval sent twice.
    """
    return min([ts, *(int(part.ts[-1] + part.span[-1] - 1) for part in latest)])


def _moved_to(
    now: int, latest: Sequence[Samples], stored: FlaggedSamples | None, config: Config
) -> FlaggedSamples:
    """All the readings at one time. Those that were stuck or marked at their own time stay so."""
    parts = [_with_stored_flags(part, stored.samples) if stored else part for part in latest]
    moved = [replace(part, ts=np.full(len(part), now)) for part in parts]
    samples = Samples.join(tuple(config.channels), moved)
    marked = np.flatnonzero(failed(samples.flags, "marked").any(axis=1))
    marks = [Mark(samples.channels[index], now - 1, now, "") for index in marked]
    if stored and samples:  # The decomposition of GHI may look back.
        first = min(now - int(samples.span.max()), *(int(part.ts[-1]) - 1 for part in latest))
        is_ghi = np.array(samples.channels)[:, None] == "ghi"
        earlier = stored.samples.only(is_ghi & ~np.isnan(stored["ghi"].values))
        earlier = earlier.rows(earlier.filled & (earlier.ts <= first))
        samples = Samples.join(samples.channels, [earlier, samples])
    return run_qc(samples, config, marks, readings_lost_until=now)


def _with_stored_flags(part: Samples, stored: Samples) -> Samples:
    if not stored:
        return part
    rows = stored.find(part)
    flags = stored.flags[[stored.channels.index(channel) for channel in part.channels]][:, rows]
    found = part.present & (flags != ABSENT) & (rows >= 0)
    return replace(part, flags=np.where(found, flags & ~VERDICT | part.flags & VERDICT, part.flags))
