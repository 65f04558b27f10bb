"""Work out intervals, give them their revisions, and store them with their hours and days."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.ingest.remembering import forget_since, memories_for
from logger.pipeline import energy
from logger.pipeline.affected import affected_ends
from logger.pipeline.averaging import average
from logger.pipeline.learning import day_of, with_site
from logger.pipeline.quality import Assessed, assess, history_needed
from logger.pipeline.records import Interval
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.store import pending
from logger.store.intervals import delete_intervals, read_intervals, write_energies, write_intervals
from logger.store.marks import read_marks
from logger.store.samples import read_samples
from logger.store.tables import day_rows, hour_rows

_HOUR = 3600


class Closed(NamedTuple):
    intervals: list[Interval]
    revised: list[Interval]  # those of them that are new or changed


def neighbourhood(connection: Connection, config: Config, first: int, last: int) -> Samples:
    """All that can bear on, or be changed by, the samples from `first` to `last`."""
    reach = max(history_needed(config), LONGEST_SPAN) + config.timing.interval
    after, until = first - config.timing.interval - reach, last + reach + LONGEST_SPAN
    return read_samples(connection, tuple(config.channels), after, until)


def assess_stored(connection: Connection, config: Config, first: int, last: int) -> Assessed:
    samples = neighbourhood(connection, config, first, last)
    return assess(samples, config, read_marks(connection, samples))


def close(
    connection: Connection,
    config: Config,
    assessed: Assessed,
    ends: list[int],
    setup: int,
    now: float = np.inf,
) -> Closed:
    """`assessed` is the neighbourhood of `ends`. No interval that ends after `now` is closed."""
    if not ends:
        return Closed([], [])
    length, hours = config.timing.interval, {_hour_of(end) for end in ends}
    stored = {i.end: i for i in read_intervals(connection, min(hours) - _HOUR, max(hours))}
    other_length = [i for i in stored.values() if i.end - i.start != length]
    # Intervals must never overlap, and every length divides an hour. So after a change of
    # `interval`, an hour that gets new readings is made again whole.
    if remade := hours & {_hour_of(item.end) for item in other_length}:
        assessed = assess_stored(connection, config, min(hours) - _HOUR, max(hours))
        within = [end for end in affected_ends(assessed.samples, length) if _hour_of(end) in remade]
        pending.mark(connection, (end for end in within if end > now), length)
        ends = sorted({*ends, *(end for end in within if end <= now)})
        for hour in remade:
            delete_intervals(connection, hour - _HOUR, hour)

    closed = Closed([], [])
    # A mark that was made under another `interval` can cover a stretch with no readings.
    ends = sorted(set(ends).intersection(affected_ends(assessed.samples, length)))
    averaged = average(assessed, np.array(ends), length, config)
    # A day at a time, since the `site` model learns from the days that are stored before it.
    for day, intervals in itertools.groupby(averaged, lambda item: day_of(item.end, config)):
        revised = []
        for interval in with_site(list(intervals), memories_for(connection, config, day), config):
            before = stored.get(interval.end)
            unchanged = before and _hour_of(interval.end) not in remade and _same(before, interval)
            if before:
                interval = interval._replace(revision=before.revision + (not unchanged))
            closed.intervals.append(interval)
            if not unchanged:
                revised.append(interval)
        if revised:
            write_intervals(connection, revised, setup)
            forget_since(connection, revised[0].end)
            closed.revised.extend(revised)
    sum_energy(connection, config, closed.revised)
    return closed


def _hour_of(end: int) -> int:
    return -(-end // _HOUR) * _HOUR


def _same(stored: Interval, computed: Interval) -> bool:
    """The stored one may also have façades that have since left the configuration."""
    shared = {name: row for name, row in stored.facades.items() if name in computed.facades}
    return stored._replace(facades=shared, revision=computed.revision) == computed


def sum_energy(connection: Connection, config: Config, revised: Sequence[Interval]) -> None:
    if not revised:
        return
    station = config.station
    hours, days = energy.hours_of(revised), energy.days_of(revised, station)
    after = min(hours.edges[0], days.edges[0])
    until = max(hours.edges[-1], days.edges[-1]) + LONGEST_SPAN
    intervals = read_intervals(connection, int(after), int(until))
    write_energies(connection, hour_rows, energy.energies(intervals, hours, station))
    write_energies(connection, day_rows, energy.energies(intervals, days, station))
