"""Work out intervals, give them their revisions, and store them with their hours and days."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.ingest.remembering import forget, memories_through
from logger.pipeline import energy
from logger.pipeline.affected import affected_ends
from logger.pipeline.averaging import average
from logger.pipeline.history import History
from logger.pipeline.learning import with_site
from logger.pipeline.quality import Assessed, assess, history_needed
from logger.pipeline.records import Interval
from logger.pipeline.revisions import overlaid, revisions_of, unchanged
from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.solar.arrays import Ints, Mask
from logger.store import pending, retention
from logger.store.history import read_history, write_history
from logger.store.intervals import delete_intervals, write_energies
from logger.store.marks import read_marks
from logger.store.samples import read_samples
from logger.store.tables import day_rows, hour_rows

_HOUR = 3600
T = TypeVar("T", int, Ints)


class Closed(NamedTuple):
    history: History | None = None
    revised: Mask = np.zeros(0, dtype=bool)  # for each interval: it is new or changed

    def intervals(self, revised_only: bool = False) -> list[Interval]:
        if not self.history:
            return []
        return (self.history.rows(self.revised) if revised_only else self.history).intervals()


def neighbourhood(connection: Connection, config: Config, first: int, last: int) -> Samples:
    """All that can bear on, or be changed by, the samples from `first` to `last`."""
    reach = max(history_needed(config), LONGEST_SPAN) + config.timing.interval
    after, until = first - config.timing.interval - reach, last + reach + LONGEST_SPAN
    return read_samples(connection, tuple(config.channels), after, until)


def assess_stored(connection: Connection, config: Config, first: int, last: int) -> Assessed:
    samples = neighbourhood(connection, config, first, last)
    return assess_among_stored(connection, config, samples)


def assess_among_stored(connection: Connection, config: Config, samples: Samples) -> Assessed:
    """`samples` are a `neighbourhood`, with any new readings among them."""
    lost_until = -np.inf
    if samples:  # the readings of a final interval are gone, and `stuck` looked back at them
        first, reach = int(samples.ts[0]), history_needed(config)
        final = retention.final_ends(connection, first - reach, first)
        lost_until = max(final, default=-np.inf) + reach
    return assess(samples, config, read_marks(connection, samples), lost_until)


def close(
    connection: Connection,
    config: Config,
    assessed: Assessed,
    ends: list[int],
    setup: int,
    now: float = np.inf,
    sum_all: bool = False,
) -> Closed:
    """`assessed` is the neighbourhood of `ends`, which are in order.

    No interval that ends after `now` is closed. Energies are summed again where intervals have
    changed, or with `sum_all` wherever they are.
    """
    # A final interval has lost its readings, though a later mean may reach back into it.
    final = retention.final_ends(connection, ends[0] - _HOUR, ends[-1] + _HOUR) if ends else []
    final_hours = set(map(_hour_of, final))
    if not (ends := [end for end in ends if _hour_of(end) not in final_hours]):
        return Closed()
    length, hours = config.timing.interval, _hour_of(np.array(ends))
    first, last = int(hours[0]) - _HOUR, int(hours[-1])
    midnights = energy.days_between(first, last, config.station).edges
    before = stored = read_history(
        connection, config, int(midnights[0]), int(midnights[-1]) + LONGEST_SPAN, former=True
    )
    # Intervals must never overlap, and every length divides an hour. So after a change of
    # `interval`, an hour that gets new readings is made again whole.
    other_length = stored.end[stored.end - stored.start != length]
    if remade := set(hours.tolist()).intersection(_hour_of(other_length).tolist()):
        assessed = assess_stored(connection, config, first, last)
        within = [end for end in affected_ends(assessed.samples, length) if _hour_of(end) in remade]
        pending.mark(connection, (end for end in within if end > now), length)
        ends = [*ends, *(end for end in within if end <= now)]
        for hour in remade:
            delete_intervals(connection, hour - _HOUR, hour)
        stored = stored.rows(~np.isin(_hour_of(stored.end), list(remade)))

    # A mark that was made under another `interval` can cover a stretch with no readings.
    if not (ends := sorted(set(ends).intersection(affected_ends(assessed.samples, length)))):
        return Closed()
    new = average(assessed, np.array(ends), length, config)
    if len(changed := new.end[~unchanged(stored, new, models=False)]):
        forget(connection, int(changed[0]), int(changed[-1]))
    new = with_site(new, memories_through(connection, config, stored, new), config)
    revised = ~unchanged(stored, new)
    new = replace(new, revision=revisions_of(before, new.end) + revised)
    write_history(connection, new if revised.all() else new.rows(revised), setup)
    if len(summed := new.end[revised | sum_all]):
        _sum_energy(connection, overlaid(stored, new), int(summed[0]) - length, int(summed[-1]))
    return Closed(new, revised)


def _hour_of(end: T) -> T:
    return -(-end // _HOUR) * _HOUR


def _sum_energy(connection: Connection, whole_days: History, after: int, until: int) -> None:
    for table, periods in (
        (hour_rows, energy.hours_between(after, until)),
        (day_rows, energy.days_between(after, until, whole_days.station)),
    ):
        write_energies(connection, table, list(energy.energies(whole_days, periods)))
