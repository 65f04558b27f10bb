"""The first step of every route: store samples, and run QC on them among their neighbours."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.pipeline.conflicts import Comparison, compare
from logger.pipeline.irradiance import rows_split_again
from logger.pipeline.qc import FlaggedSamples, affected_rows, look_back, run_qc
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.pipeline.time_weights import interval_ends
from logger.solar.decomposition import REACH
from logger.store import retention
from logger.store.marks import read_marks
from logger.store.samples import read_samples, write_samples
from logger.store.setups import register_setup


class StoredSamples(NamedTuple):
    comparison: Comparison  # which readings were new, and which conflict with stored ones
    flagged: FlaggedSamples  # the samples among their stored neighbours
    ends: list[int]  # the ends of the intervals that are now out of date


def store_samples(
    connection: Connection, config: Config, samples: Samples, now: int
) -> StoredSamples:
    """Store the new readings with their flags. `samples` are in order, and close together."""
    stored = read_neighbourhood(connection, config, int(samples.ts[0]), int(samples.ts[-1]))
    comparison = compare(stored, samples, retention.in_final_intervals(connection, samples))
    new = comparison.new.rows(comparison.new.filled)
    merged = Samples.join(tuple(config.channels), [stored, new])
    flagged = flag_samples(connection, config, merged)
    if not new:
        return StoredSamples(comparison, flagged, [])
    stamps = np.sort(new.ts)
    to_write, to_average = affected_rows(merged, flagged.samples, stamps, config)
    to_average |= rows_split_again(flagged, stamps, config)
    setup = register_setup(connection, config, now)
    write_samples(connection, flagged.samples.rows(to_write), setup)
    ends = interval_ends(merged.rows(to_average), config.timing.interval)
    return StoredSamples(comparison, flagged, ends)


def read_neighbourhood(connection: Connection, config: Config, first: int, last: int) -> Samples:
    """The stored samples that can affect, or be affected by, those from `first` to `last`."""
    reach = max(look_back(config), LONGEST_SPAN) + config.timing.interval
    if config.models.decomposition == "dirint":  # A new row also changes the one before it.
        first -= REACH
    after, until = first - config.timing.interval - reach, last + reach + LONGEST_SPAN
    return read_samples(connection, tuple(config.channels), after, until)


def flag_samples(connection: Connection, config: Config, samples: Samples) -> FlaggedSamples:
    """Run QC on a neighbourhood, with the operator's marks. It writes nothing."""
    lost_until = -np.inf
    if samples:  # the readings of a final interval are gone, but `stuck` once looked back at them
        first, reach = int(samples.ts[0]), look_back(config)
        final = retention.final_ends(connection, first - reach, first)
        lost_until = max(final, default=-np.inf) + reach
    return run_qc(samples, config, read_marks(connection, samples), lost_until)


def flag_stored(connection: Connection, config: Config, first: int, last: int) -> FlaggedSamples:
    """Read the neighbourhood of a period, and run QC on it."""
    return flag_samples(connection, config, read_neighbourhood(connection, config, first, last))
