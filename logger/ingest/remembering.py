"""Bring the `site` model's memories up to a day, from the stored intervals before it."""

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
from logger.pipeline.history import History
from logger.pipeline.learning import Lessons, Memories, learnt_until, setting_of, split_days
from logger.pipeline.revisions import overlaid
from logger.site import Memory
from logger.store import memories
from logger.store.history import read_history
from logger.store.views import end_before

# Days of data. Only a new setting or an upgrade leaves more to learn at once, and the daemon must
# not stall on years of it.
_MOST_TO_LEARN = 92
_DAYS_AT_ONCE = 4  # more would raise the daemon's memory
# Late data discards the memories this far ahead. Later ones are left to `reprocess`.
_LATE_DATA_REACH = 35 * 86400
_NEVER = Period().after


class _Known(NamedTuple):
    """As `memories.Saved`, but unpacked."""

    until: int
    learnt: int
    memory: Memory

    def on(self, day: date, config: Config) -> Memory:
        idle = midnight(day, config.station.zone) - self.learnt
        return self.memory if self.memory.is_blank else self.memory.after(round(idle / 86400))


def memories_for(connection: Connection, config: Config, day: date) -> Memories:
    if SITE not in config.models.compute:
        return {}
    return {name: own.on(day, config) for name, own in _known_on(connection, config, day).items()}


def memories_through(
    connection: Connection, config: Config, stored: History, new: History
) -> list[Memories]:
    """For each day of `new`, which is about to be written among the whole days of `stored`."""
    first, *later = split_days(new)
    if SITE not in config.models.compute or not later or not config.facades:
        return [memories_for(connection, config, first)] * (1 + len(later))
    lessons, until = Lessons(overlaid(stored, new), config), learnt_until(later[-1], config)
    by_day: dict[date, dict[str, Memory]] = {day: {} for day in (first, *later)}
    for name, known in _known_on(connection, config, first).items():
        steps = [known, *_learn(known, name, lessons, until)]
        for day, own in by_day.items():
            limit = learnt_until(day, config)
            own[name] = next(s for s in reversed(steps) if s.until <= limit).on(day, config)
        _save(connection, config, name, steps, until)
    return list(by_day.values())


def saved_memories(connection: Connection, config: Config, day: date) -> Memories:
    """For a reader, which cannot save what it learns: the newest that a writer has left."""
    until = learnt_until(day, config)
    return {
        name: _recall(connection, config, name, until).on(day, config) for name in config.facades
    }


def forget(connection: Connection, first: int, last: int) -> None:
    """Intervals that end from `first` to `last` have changed, and so has what they teach."""
    memories.discard(connection, first - 1, last + _LATE_DATA_REACH)


def _recall(connection: Connection, config: Config, facade: str, until: int) -> _Known:
    if saved := memories.newest(connection, facade, setting_of(facade, config), until):
        with suppress(ValueError):  # another release's layout
            return _Known(saved.until, saved.learnt, Memory.from_bytes(saved.memory))
    return _Known(_NEVER, _NEVER, Memory.blank())


def _known_on(connection: Connection, config: Config, day: date) -> dict[str, _Known]:
    until, most = learnt_until(day, config), _MOST_TO_LEARN * 86400 // config.timing.interval
    known = {name: _recall(connection, config, name, until) for name in config.facades}
    if not (behind := {name: own for name, own in known.items() if own.until != until}):
        return known
    first = end_before(connection, min(own.until for own in behind.values()), until, most)
    midnights = local_days(first - 1, until - 1, config.station.zone)[1].tolist() if first else []
    for start, stop in itertools.pairwise([*midnights[:-1:_DAYS_AT_ONCE], until]):
        if history := read_history(connection, config, start, stop):
            lessons = Lessons(history, config)
            for name in behind:
                known[name] = [known[name], *_learn(known[name], name, lessons, until)][-1]
    for name, old in behind.items():
        _save(connection, config, name, [old, known[name]], until)
        known[name] = known[name]._replace(until=until)
    return known


def _learn(known: _Known, facade: str, lessons: Lessons, until: int) -> Iterator[_Known]:
    """After each of the days that follow what is known, and end by `until`."""
    for stop, day in lessons.days.items():
        if known.until < stop <= until:
            memory = lessons.learn(known.memory, facade, day)
            yield (known := _Known(stop, known.learnt if memory is known.memory else stop, memory))


def _save(
    connection: Connection, config: Config, facade: str, steps: list[_Known], until: int
) -> None:
    """Each step grew from the one before. The last holds until this time."""
    steps = [steps[0], *steps[1:-1], steps[-1]._replace(until=until)]
    for before, own in itertools.pairwise(steps):
        if before.until < own.until and (
            own is steps[-1] or memories.kept(before.until, own.until)
        ):
            saved = memories.Saved(own.until, own.learnt, own.memory.to_bytes())
            memories.save(connection, facade, setting_of(facade, config), saved, before.until)
