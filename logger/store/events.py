"""The station's log of what happened, and the alerts in it that have not cleared."""

from sqlalchemy import Connection, delete, insert, select

from logger.pipeline.records import CLEARED, Event
from logger.store.bulk import replace_rows
from logger.store.tables import alert_rows, event_rows


def write_event(connection: Connection, event: Event) -> None:
    connection.execute(insert(event_rows), event.fields())
    if event.lasting:
        replace_rows(
            connection,
            alert_rows,
            [(event.kind, event.source, event.ts, event.level, event.message)],
        )
    elif event.kind.endswith(CLEARED):
        kind = event.kind.removesuffix(CLEARED)
        connection.execute(delete(alert_rows).filter_by(kind=kind, source=event.source))


def open_alerts(connection: Connection) -> list[Event]:
    rows = connection.execute(select(alert_rows).order_by(alert_rows.c.ts))
    return [Event(**row._asdict(), lasting=True) for row in rows]
