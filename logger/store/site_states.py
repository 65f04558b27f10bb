"""What the `site` model had learnt of each façade by a midnight.

These rows only save work: each can be made again from an earlier one and the intervals since.
The first of every 30 days is kept as a checkpoint, and apart from those only the newest.
"""

from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, select

from logger.store.bulk import fetch, replace_rows
from logger.store.tables import site_state_rows

_CHECKPOINT_STEP = 30 * 86400
_ROWS = site_state_rows.c
_OF_FACADE = _ROWS.facade == bindparam("name")
_NEWEST = (
    select(_ROWS.until, _ROWS.learnt, _ROWS.memory)
    .where(_OF_FACADE, _ROWS.setting == bindparam("setting"), _ROWS.until <= bindparam("until"))
    .order_by(_ROWS.until.desc())
    .limit(1)
)
_DELETE_OLDER = delete(site_state_rows).where(
    _OF_FACADE, _ROWS.kept == 0, _ROWS.until < bindparam("until")
)
_DELETE_BETWEEN = delete(site_state_rows).where(
    _ROWS.until > bindparam("after"), _ROWS.until <= bindparam("until")
)


class SavedState(NamedTuple):
    until: int  # it has seen the intervals up to this midnight
    learnt: int  # the end of the last day that it learnt something from
    state: bytes


def read_site_state(
    connection: Connection, facade: str, checksum: int, until: int
) -> SavedState | None:
    """The newest up to this time that was learnt under the settings with this checksum."""
    rows = fetch(connection, _NEWEST, name=facade, setting=checksum, until=until)
    return SavedState(*rows[0]) if rows else None


def write_site_state(
    connection: Connection, facade: str, checksum: int, new: SavedState, previous: int
) -> None:
    """`previous` is the time of the state that `new` grew from."""
    connection.execute(_DELETE_OLDER, {"name": facade, "until": new.until})
    row = (facade, new.until, checksum, is_checkpoint(previous, new.until), new.learnt, new.state)
    replace_rows(connection, site_state_rows, [row])


def is_checkpoint(previous: int, until: int) -> bool:
    return until // _CHECKPOINT_STEP != previous // _CHECKPOINT_STEP


def delete_site_states(connection: Connection, after: int, until: int) -> None:
    connection.execute(_DELETE_BETWEEN, {"after": after, "until": until})
