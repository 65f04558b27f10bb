"""The newest readings of all the instruments, as one sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from logger.config import Config
from logger.config.instruments import PakbusInstrument
from logger.pipeline.averaging import average
from logger.pipeline.flags import ABSENT, VERDICT, failed
from logger.pipeline.learning import Memories, with_site
from logger.pipeline.quality import Assessed, assess
from logger.pipeline.records import Interval, Mark
from logger.pipeline.samples import Samples

CLOCK_LEEWAY = 600  # seconds that a logger's stamps may be ahead


def live_sample(
    ts: int, latest: Sequence[Samples], stored: Assessed | None, memories: Memories, config: Config
) -> Interval:
    """At `ts`, unless only loggers have answered and none for that time: then at their newest.

    `stored` has the readings among their neighbours, where the database could give them. A
    logger's record from another moment stands for this one, here and nowhere else.
    """
    stamps = {int(part.ts[-1]) for part in latest}
    now = ts if ts in stamps else max(stamps, default=ts)
    if stored and stamps == {now} and now in stored.samples.ts:
        assessed = stored
    else:
        held = [replace(_flagged(part, stored), ts=np.full(len(part), now)) for part in latest]
        samples = Samples.join(tuple(config.channels), held)
        marked = np.flatnonzero(failed(samples.flags, "marked").any(axis=1))
        marks = [Mark(samples.channels[index], now - 1, now, "") for index in marked]
        assessed = assess(samples, config, marks, history_lost_until=now)
    sample = average(assessed, np.array([now]), 1, config)
    return with_site(sample, [memories], config).intervals()[0]


def _flagged(part: Samples, stored: Assessed | None) -> Samples:
    """With the flags that its readings have among their neighbours, at their own time."""
    if not (stored and stored.samples):
        return part
    known = stored.samples
    rows = np.minimum(np.searchsorted(known.keys, part.keys), len(known) - 1)
    flags = known.flags[[known.channels.index(channel) for channel in part.channels]][:, rows]
    found = part.present & (flags != ABSENT) & (known.keys[rows] == part.keys)
    return replace(part, flags=np.where(found, flags & ~VERDICT | part.flags & VERDICT, part.flags))


def up_to_now(samples: Samples, now: int, config: Config) -> Samples:
    """Less what is dated in the future. Only a logger's own stamps may be a little ahead."""
    latest = np.full(len(samples.channels), now)
    for name, instrument in config.instruments.items():
        if isinstance(instrument, PakbusInstrument) and not instrument.is_public:
            latest[[samples.channels.index(c) for c in config.fields_of(name)]] += CLOCK_LEEWAY
    past = replace(samples, flags=np.where(samples.ts > latest[:, None], ABSENT, samples.flags))
    return Samples.join(samples.channels, [past.rows(past.filled)])


def complete_until(ts: int, latest: Sequence[Samples]) -> int:
    """Up to when every instrument that answers has given its readings.

    A logger whose clock is a little slow would otherwise have each interval sent twice.
    """
    return min([ts, *(int(part.ts[-1] + part.span[-1] - 1) for part in latest)])
