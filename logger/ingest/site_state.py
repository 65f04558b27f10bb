"""Bring the `site` model's states up to a day, from the stored intervals before it."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from logger.config import Config
from logger.config.schema import SITE
from logger.config.times import Period
from logger.pipeline.calendar import local_days, midnight
from logger.pipeline.intervals import Intervals
from logger.pipeline.revisions import combined
from logger.pipeline.site_model import (
    SiteStates,
    TrainingDays,
    learnt_until,
    settings_checksum,
    split_days,
)
from logger.site import SiteState
from logger.store.intervals import oldest_recent_end, read_intervals
from logger.store.site_states import (
    SavedState,
    delete_site_states,
    is_checkpoint,
    read_site_state,
    write_site_state,
)

# Only a new setting or an upgrade leaves more days than this to learn from at once, and the daemon
# must not stall on years of them.
_MOST_DAYS_TO_LEARN = 92
_DAYS_AT_ONCE = 4  # more would raise the daemon's memory
# Late data discards the states up to this far ahead. Later ones are left to `reprocess`.
_LATE_DATA_REACH = 35 * 86400
_NEVER = Period().after


class _DatedState(NamedTuple):
    """A `SavedState` that is ready for use."""

    until: int
    learnt: int
    state: SiteState

    def for_day(self, day: date, config: Config) -> SiteState:
        """The state for a day's estimates, allowing for the days in which it learnt nothing."""
        idle = midnight(day, config.station.zone) - self.learnt
        return self.state if self.state.is_blank else self.state.after(round(idle / 86400))


def site_states_for(connection: Connection, config: Config, day: date) -> SiteStates:
    """The states for one day. It first learns from any earlier days, and saves the result."""
    if SITE not in config.models.compute:
        return {}
    states = _brought_up_to(connection, config, day)
    return {name: dated.for_day(day, config) for name, dated in states.items()}


def site_states_for_each_day(
    connection: Connection, config: Config, stored: Intervals, new: Intervals
) -> list[SiteStates]:
    """The states for each day of `new`, which is about to be written among the days of `stored`."""
    days = list(split_days(new))
    if SITE not in config.models.compute or len(days) == 1 or not config.facades:
        return [site_states_for(connection, config, days[0])] * len(days)
    training, until = TrainingDays(combined(stored, new), config), learnt_until(days[-1], config)
    by_day: dict[date, dict[str, SiteState]] = {day: {} for day in days}
    for name, first in _brought_up_to(connection, config, days[0]).items():
        steps = [first, *_learn(first, name, training, until)]
        for day in days:
            limit = learnt_until(day, config)
            newest = next(step for step in reversed(steps) if step.until <= limit)
            by_day[day][name] = newest.for_day(day, config)
        _save(connection, config, name, steps, until)
    return list(by_day.values())


def saved_site_states(connection: Connection, config: Config, day: date) -> SiteStates:
    """The newest states that a writer has saved. This is for a reader, which cannot save any."""
    until = learnt_until(day, config)
    return {
        name: _read(connection, config, name, until).for_day(day, config) for name in config.facades
    }


def forget_site_states(connection: Connection, first: int, last: int) -> None:
    """Delete the states that have learnt from the intervals that end from `first` to `last`."""
    delete_site_states(connection, first - 1, last + _LATE_DATA_REACH)


def _read(connection: Connection, config: Config, facade: str, until: int) -> _DatedState:
    if saved := read_site_state(connection, facade, settings_checksum(facade, config), until):
        with suppress(ValueError):  # it has another release's layout
            return _DatedState(saved.until, saved.learnt, SiteState.from_bytes(saved.state))
    return _DatedState(_NEVER, _NEVER, SiteState.blank())


def _brought_up_to(connection: Connection, config: Config, day: date) -> dict[str, _DatedState]:
    until = learnt_until(day, config)
    states = {name: _read(connection, config, name, until) for name in config.facades}
    behind = {name: dated for name, dated in states.items() if dated.until != until}
    if not behind:
        return states
    after = min(dated.until for dated in behind.values())
    count = _MOST_DAYS_TO_LEARN * 86400 // config.timing.interval
    first = oldest_recent_end(connection, after, until, count)
    midnights = local_days(first - 1, until - 1, config.station.zone)[1].tolist() if first else []
    for start, stop in itertools.pairwise([*midnights[:-1:_DAYS_AT_ONCE], until]):
        if intervals := read_intervals(connection, config, start, stop):
            training = TrainingDays(intervals, config)
            for name in behind:
                for step in _learn(states[name], name, training, until):
                    states[name] = step
    for name, old in behind.items():
        _save(connection, config, name, [old, states[name]], until)
        states[name] = states[name]._replace(until=until)
    return states


def _learn(
    dated: _DatedState, facade: str, training: TrainingDays, until: int
) -> Iterator[_DatedState]:
    """The state after each day that it has not seen yet and that ends by `until`."""
    for day_end, rows in training.rows_by_day_end.items():
        if dated.until < day_end <= until:
            state = training.learn(dated.state, facade, rows)
            learnt = dated.learnt if state is dated.state else day_end
            dated = _DatedState(day_end, learnt, state)
            yield dated


def _save(
    connection: Connection, config: Config, facade: str, steps: list[_DatedState], until: int
) -> None:
    """Save the checkpoints among these states, and the last one as valid up to `until`."""
    last, checksum = steps[-1]._replace(until=until), settings_checksum(facade, config)
    for before, step in itertools.pairwise([steps[0], *steps[1:-1], last]):
        if before.until < step.until and (step is last or is_checkpoint(before.until, step.until)):
            saved = SavedState(step.until, step.learnt, step.state.to_bytes())
            write_site_state(connection, facade, checksum, saved, before.until)
