"""Messages that wait for the broker's acknowledgement."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, delete, func, insert, select

from logger.store.database import Database
from logger.store.tables import outbox


def enqueue(connection: Connection, topic: str, payloads: Iterable[str]) -> None:
    """`topic` is the part after the station's prefix, which may change before it is sent."""
    if rows := [{"topic": topic, "payload": payload} for payload in payloads]:
        connection.execute(insert(outbox), rows)


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def oldest(self, limit: int) -> list[tuple[int, str, str]]:
        """Id, topic and payload."""
        with self._database.reading() as connection:
            rows = connection.execute(select(outbox).order_by(outbox.c.id).limit(limit))
            return [(row.id, row.topic, row.payload) for row in rows]

    def remove(self, ids: Sequence[int]) -> None:
        with self._database.writing() as connection:
            connection.execute(delete(outbox).where(outbox.c.id.in_(ids)))

    def depth(self) -> int:
        with self._database.reading() as connection:
            return connection.scalar(select(func.count()).select_from(outbox)) or 0
