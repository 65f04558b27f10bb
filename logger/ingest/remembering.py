"""Bring the `site` model's memories up to a day, from the stored intervals before it."""

import itertools
from contextlib import suppress
from datetime import date

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.config.schema import SITE
from logger.pipeline.calendar import local_days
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


def memories_for(connection: Connection, config: Config, day: date) -> Memories:
    if SITE not in config.models.compute or not config.facades:
        return {}
    until = learnt_until(day, config)
    recalled = {name: _recall(connection, config, name, until) for name in config.facades}
    learnt = {name: memory for name, (_, memory) in recalled.items()}
    behind = {name: since for name, (since, _) in recalled.items() if since != until}
    if not behind:
        return learnt

    most = _MOST_TO_LEARN * 86400 // config.timing.interval
    after = min(since or -np.inf for since in behind.values())
    first = end_before(connection, after, until, most)
    midnights = local_days(first - 1, until - 1, config.station.zone)[1].tolist() if first else []
    for start, stop in itertools.pairwise(midnights):
        if history := read_history(connection, config, start, stop):
            for name in (name for name, since in behind.items() if not since or since <= start):
                learnt[name] = learn_day(learnt[name], name, history, config)
    for name, since in behind.items():
        saved = memories.Saved(until, learnt[name].to_bytes())
        memories.save(connection, name, setting_of(name, config), saved, since or 0)
    return learnt


def saved_memories(connection: Connection, config: Config, day: date) -> Memories:
    """For a reader, which cannot save what it learns: the newest that a writer has left."""
    until = learnt_until(day, config)
    return {name: _recall(connection, config, name, until)[1] for name in config.facades}


def forget_since(connection: Connection, end: int) -> None:
    """The interval that ends at `end` has changed, so what was learnt from it is out of date."""
    memories.discard(connection, end - 1, end + _LATE_DATA_REACH)


def _recall(
    connection: Connection, config: Config, facade: str, until: int
) -> tuple[int | None, Memory]:
    if saved := memories.newest(connection, facade, setting_of(facade, config), until):
        with suppress(ValueError):  # another release's layout
            return saved.until, Memory.from_bytes(saved.memory)
    return None, Memory.blank()
