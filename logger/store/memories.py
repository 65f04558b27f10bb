"""What the `site` model had learnt of each façade by a midnight.

These rows only save work: each can be made again from an earlier one and the intervals since.
The first of each month is kept, and otherwise only the newest.
"""

from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, select

from logger.store.bulk import fetch, replace_rows
from logger.store.tables import memory_rows

_MONTH = 30 * 86400
_ROWS = memory_rows.c
_OWN = _ROWS.facade == bindparam("name")
_NEWEST = (
    select(_ROWS.until, _ROWS.learnt, _ROWS.memory)
    .where(_OWN, _ROWS.setting == bindparam("setting"), _ROWS.until <= bindparam("until"))
    .order_by(_ROWS.until.desc())
    .limit(1)
)
_OVERTAKEN = delete(memory_rows).where(_OWN, _ROWS.kept == 0, _ROWS.until < bindparam("until"))
_BETWEEN = delete(memory_rows).where(
    _ROWS.until > bindparam("after"), _ROWS.until <= bindparam("until")
)


class Saved(NamedTuple):
    until: int
    learnt: int  # the end of the last day that taught it something
    memory: bytes


def newest(connection: Connection, facade: str, setting: int, until: int) -> Saved | None:
    """`setting` stands for all that a memory is valid for, such as the façade's direction."""
    rows = fetch(connection, _NEWEST, name=facade, setting=setting, until=until)
    return Saved(*rows[0]) if rows else None


def save(connection: Connection, facade: str, setting: int, new: Saved, previous: int) -> None:
    """`previous` is the time of the memory that `new` grew from."""
    connection.execute(_OVERTAKEN, {"name": facade, "until": new.until})
    row = (facade, new.until, setting, kept(previous, new.until), new.learnt, new.memory)
    replace_rows(connection, memory_rows, [row])


def kept(previous: int, until: int) -> bool:
    return until // _MONTH != previous // _MONTH


def discard(connection: Connection, after: int, until: int) -> None:
    connection.execute(_BETWEEN, {"after": after, "until": until})
