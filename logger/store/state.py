"""Small things that the daemon leaves for its next run, and for `gvilog status`."""

from collections.abc import Mapping

from sqlalchemy import Connection, select

from logger.store.bulk import replace_rows
from logger.store.tables import state


def read_state(connection: Connection) -> dict[str, str]:
    return {row.name: row.value for row in connection.execute(select(state))}


def write_state(connection: Connection, values: Mapping[str, str]) -> None:
    replace_rows(connection, state, values.items())
