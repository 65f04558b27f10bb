"""Messages that wait for the broker's acknowledgement."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, bindparam, delete, func, insert, select

from logger.store.bulk import fetch
from logger.store.database import Database
from logger.store.tables import outbox

_OLDEST = select(outbox).order_by(outbox.c.id).limit(bindparam("most"))
_REMOVE = delete(outbox).filter_by(id=bindparam("number"), payload=bindparam("text"))


def enqueue(connection: Connection, topic: str, payloads: Iterable[str]) -> None:
    """`topic` is the part after the station's prefix, which may change before it is sent."""
    if rows := [{"topic": topic, "payload": payload} for payload in payloads]:
        connection.execute(insert(outbox), rows)


def depth(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(outbox)) or 0


class Outbox:
    """An entry is its id, topic and payload."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def oldest(self, limit: int) -> list[tuple[int, str, str]]:
        with self._database.reading() as connection:
            return fetch(connection, _OLDEST, most=limit)

    def remove(self, entries: Sequence[tuple[int, str, str]]) -> None:
        """By payload too: the database may have been replaced, and its ids begun again."""
        with self._database.writing() as connection:
            for number, _, payload in entries:
                connection.execute(_REMOVE, {"number": number, "text": payload})
