"""The station's log of what happened."""

from sqlalchemy import Connection, insert

from logger.pipeline.records import Event
from logger.store.tables import event_rows


def write_event(connection: Connection, event: Event) -> None:
    connection.execute(insert(event_rows), event._asdict())
