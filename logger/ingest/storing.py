"""Put samples among the stored ones: the step that polling and importing share."""

from typing import NamedTuple

from sqlalchemy import Connection

from logger.config import Config
from logger.ingest.closing import assess_among_stored, neighbourhood
from logger.pipeline.affected import affected_ends, affected_rows
from logger.pipeline.merging import Sifted, sift
from logger.pipeline.quality import Assessed
from logger.pipeline.samples import Samples
from logger.store import retention
from logger.store.samples import write_samples
from logger.store.setups import register_setup


class Added(NamedTuple):
    sifted: Sifted
    assessed: Assessed  # the samples among their stored neighbours
    ends: list[int]  # of the intervals that are now out of date


def store(connection: Connection, config: Config, samples: Samples, now: int) -> Added:
    """`samples` are in order, and close together."""
    stored = neighbourhood(connection, config, int(samples.ts[0]), int(samples.ts[-1]))
    sifted = sift(stored, samples, retention.in_final_intervals(connection, samples))
    fresh = sifted.fresh.rows(sifted.fresh.filled)
    merged = Samples.join(tuple(config.channels), [stored, fresh])
    assessed = assess_among_stored(connection, config, merged)
    if not fresh:
        return Added(sifted, assessed, [])
    reflagged, recounted = affected_rows(merged, assessed.samples, fresh, config)
    setup = register_setup(connection, config, now)
    write_samples(connection, assessed.samples.rows(reflagged), setup)
    return Added(sifted, assessed, affected_ends(merged.rows(recounted), config.timing.interval))
