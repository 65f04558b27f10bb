"""The newest readings of all the instruments, as one sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from logger.config import Config
from logger.pipeline.averaging import average
from logger.pipeline.learning import Memories, with_site
from logger.pipeline.quality import Assessed, assess
from logger.pipeline.records import Interval
from logger.pipeline.samples import Samples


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
    else:  # with no history, `stuck` goes untested
        held = [replace(part, ts=np.full(len(part), now)) for part in latest]
        assessed = assess(Samples.join(tuple(config.channels), held), config)
    sample = average(assessed, np.array([now]), 1, config)
    return with_site(sample, [memories], config).intervals()[0]


def complete_until(ts: int, latest: Sequence[Samples]) -> int:
    """Up to when every instrument that answers has given its readings.

    A logger whose clock is a little slow would otherwise have each interval sent twice.
    """
    return min([ts, *(int(part.ts[-1] + part.span[-1] - 1) for part in latest)])
