"""Bring a database to the current format, within the caller's transaction."""

from sqlalchemy import Connection

from logger.bundled import bundled


def create(connection: Connection) -> None:
    """Without Alembic, which would stay in the daemon's memory and delay its first poll."""
    script = (bundled("migrations") / "newest.sql").read_text(encoding="utf-8")
    for statement in script.split(";\n")[:-1]:
        connection.exec_driver_sql(statement)


def migrate(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    settings = Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    command.upgrade(settings, "head")
