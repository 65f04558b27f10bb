"""How far each logger has been collected. Only its driver knows what the text means."""

from collections.abc import Mapping

from sqlalchemy import Connection, select

from logger.store.bulk import replace_rows
from logger.store.tables import cursors


def read_cursors(connection: Connection) -> dict[str, str]:
    return {row.instrument: row.state for row in connection.execute(select(cursors))}


def write_cursors(connection: Connection, states: Mapping[str, str]) -> None:
    replace_rows(connection, cursors, states.items())
