"""After a new migration: python -m tests.support.schema > migrations/newest.sql"""

import sys

from sqlalchemy import create_engine

from logger.store.formats import migrate


def migrated_schema():
    with create_engine("sqlite://").begin() as connection:
        migrate(connection)
        identity = connection.exec_driver_sql("PRAGMA application_id").scalar()
        statements = list(connection.connection.iterdump())[1:-1]  # less BEGIN and COMMIT
    lines = [
        "-- What the migrations make of an empty file. Written by tests/support/schema.py.",
        f"PRAGMA application_id = {identity};",
        *statements,
    ]
    return "".join(f"{line.rstrip()}\n" for line in "\n".join(lines).splitlines())


if __name__ == "__main__":
    sys.stdout.write(migrated_schema())
