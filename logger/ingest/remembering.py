"""Bring the `site` model's memories up to a day, from the stored intervals before it."""

import itertools
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from logger.config import Config
from logger.config.schema import SITE
from logger.config.times import Period
from logger.pipeline.calendar import local_days, midnight
from logger.pipeline.learning import Memories, learn_day, learnt_until, setting_of
from logger.site import Memory
from logger.store import memories
from logger.store.history import read_history
from logger.store.views import end_before

# Days of data. Only a new setting or an upgrade leaves more to learn at once, and the daemon must
# not stall on years of it.
_MOST_TO_LEARN = 92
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
    until = learnt_until(day, config)
    known = {name: _recall(connection, config, name, until) for name in config.facades}
    if behind := {name: own for name, own in known.items() if own.until != until}:
        known |= _learn(connection, config, behind, until)
    for name, old in behind.items():
        saved = memories.Saved(until, known[name].learnt, known[name].memory.to_bytes())
        memories.save(connection, name, setting_of(name, config), saved, old.until)
    return {name: own.on(day, config) for name, own in known.items()}


def saved_memories(connection: Connection, config: Config, day: date) -> Memories:
    """For a reader, which cannot save what it learns: the newest that a writer has left."""
    until = learnt_until(day, config)
    return {
        name: _recall(connection, config, name, until).on(day, config) for name in config.facades
    }


def forget_since(connection: Connection, end: int) -> None:
    """The interval that ends at `end` has changed, so what was learnt from it is out of date."""
    memories.discard(connection, end - 1, end + _LATE_DATA_REACH)


def _recall(connection: Connection, config: Config, facade: str, until: int) -> _Known:
    if saved := memories.newest(connection, facade, setting_of(facade, config), until):
        with suppress(ValueError):  # another release's layout
            return _Known(saved.until, saved.learnt, Memory.from_bytes(saved.memory))
    return _Known(_NEVER, _NEVER, Memory.blank())


def _learn(
    connection: Connection, config: Config, known: dict[str, _Known], until: int
) -> dict[str, _Known]:
    known, most = dict(known), _MOST_TO_LEARN * 86400 // config.timing.interval
    first = end_before(connection, min(own.until for own in known.values()), until, most)
    midnights = local_days(first - 1, until - 1, config.station.zone)[1].tolist() if first else []
    for start, stop in itertools.pairwise(midnights):
        if history := read_history(connection, config, start, stop):
            for name, own in known.items():
                if own.until <= start:
                    memory = learn_day(own.memory, name, history, config)
                    known[name] = _Known(stop, own.learnt if memory is own.memory else stop, memory)
    return known
