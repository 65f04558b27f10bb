"""Choose revisions, so that an interval never has the same revision with other values."""

import json
import math
import time

import numpy as np
from sqlalchemy import Connection, select

from logger.solar.arrays import Ints
from logger.store.bulk import fetch, read_rows, replace_rows
from logger.store.tables import state, withdrawn_rows

_FLOOR = "revision_floor"
_READ_FLOOR = select(state.c.value).filter_by(name=_FLOOR)
_START_OF_2026 = 1_767_225_600  # from here, a count of seconds fits 32 bits until 2094
_MARGIN = 1000  # above an earlier floor, in case the clock is wrong


def next_revisions(connection: Connection, ends: Ints, stored: Ints) -> Ints:
    """For intervals that are new or have changed. `stored` has their revisions so far, or 0."""
    if not len(ends):
        return stored
    withdrawn = read_rows(connection, withdrawn_rows, int(ends[0]) - 1, int(ends[-1]))
    if last := {end: revision for end, _, revision in withdrawn}:
        stored = np.where(stored, stored, [last.get(end, 0) for end in ends.tolist()])
    until, floor = read_floor(connection)
    return np.asarray(np.maximum(stored + 1, np.where(ends <= until, floor, 0)))


def raise_floor(connection: Connection, known: int = 0) -> None:
    """Call it when a backup comes into use. `known` is a floor that the backup has.

    Nobody knows which revisions were sent between the backup and its restoring. So from now on, a
    change to the past gets a revision that is higher than any can have been: a count of seconds.
    """
    now = math.ceil(time.time())
    until, floor = read_floor(connection)
    floor = max(now - _START_OF_2026, floor + _MARGIN, known + _MARGIN)
    replace_rows(connection, state, [(_FLOOR, json.dumps([max(until, now), floor]))])


def read_floor(connection: Connection) -> tuple[int, int]:
    """The intervals that end by the first number get no new revision below the second."""
    rows = fetch(connection, _READ_FLOOR)
    until, floor = json.loads(rows[0][0]) if rows else (0, 0)
    return until, floor
