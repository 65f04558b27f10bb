"""A database in each earlier format opens whole."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine

from logger.bundled import bundled
from logger.pipeline.samples import Span
from logger.solar import MODELS
from logger.store.damage import replace_damaged
from logger.store.database import Database
from logger.store.tables import FORMAT
from tests.support.stations import MIDNIGHT, Station, steps

TS = steps(MIDNIGHT, 288, 600)


@pytest.fixture
def old(station):
    """Format 0001, with the rows that it had room for."""
    twin = Station(station.folder / "twin").configure(models={"compute": list(MODELS[:8])})
    twin.store(TS, twin.weather(TS), Span(600, True))
    engine = create_engine(f"sqlite:///{station.database}")
    with engine.begin() as connection:
        settings = Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(bundled("migrations")))
        command.upgrade(settings, "0001")
    engine.dispose()
    with closing(sqlite3.connect(station.database)) as connection, connection:
        connection.execute("ATTACH ? AS twin", [str(twin.database)])
        for table in station.column("SELECT name FROM sqlite_master WHERE type = 'table'"):
            if table not in ("alembic_version", "models", "sqlite_sequence"):
                names = ", ".join(
                    station.column("SELECT '[' || name || ']' FROM pragma_table_info(?)", table)
                )
                connection.execute(f"INSERT INTO main.{table} SELECT {names} FROM twin.{table}")
        connection.execute("UPDATE twin.interval_rows SET ghi_clear = NULL")
        connection.execute("UPDATE twin.day_rows SET sensor = NULL, sensor_coverage = NULL")
    station.twin = twin
    return station


def test_readers_use_it_as_it_is(old):
    before = old.database.read_bytes()
    for arguments in (
        ["export"],
        ["export", "daily"],
        ["export", "readings"],
        ["report", "--json"],
    ):
        result = old.gvilog(*arguments)
        assert (result.exit_code, result.stdout) == (0, old.twin.gvilog(*arguments).stdout)
    assert old.database.read_bytes() == before


def test_a_writer_migrates_it_after_a_backup_and_reprocess_adds_the_rest(old):
    before = old.results()
    Database(old.database).prepare()
    for view, rows in old.results().items():
        kept = [{key: row[key] for key in before[view][0]} for row in rows]
        assert kept == before[view]
    assert old.database.with_name("test.db.format-0001").exists()
    old.gvilog("reprocess")
    fresh = Station(old.folder / "fresh")
    fresh.store(TS, fresh.weather(TS), Span(600, True))
    assert old.results() == fresh.results()


def test_recent_data_is_carried_out_of_a_damaged_one(old):
    replace_damaged(Database(old.database), MIDNIGHT + 2 * 86400)
    assert old.results()["gvi"] == old.twin.results()["gvi"]


def test_it_shows_its_progress_and_a_kill_midway_loses_nothing(old):
    with closing(sqlite3.connect(old.database)) as connection, connection:
        padding = "INSERT INTO outbox (topic, payload) VALUES ('event', hex(zeroblob(100000)))"
        connection.executemany(padding, [()] * 300)
    before = old.results()["readings"]
    command = [sys.executable, "-m", "logger", "status", "-c", old.path, "--acknowledge"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as upgrade:
        assert "from format 0001" in upgrade.stderr.readline()
        assert upgrade.stderr.readline() == "Copied 10 %.\n"
        upgrade.kill()
    assert old.column("SELECT * FROM alembic_version") == ["0001"]
    assert list(old.folder.glob(".gvilog-*"))

    said = subprocess.run(command, capture_output=True, text=True).stderr
    assert "Copied 100 %. Checking the copy.\nThe copy is good." in said
    assert old.column("SELECT * FROM alembic_version") == [FORMAT]
    assert old.results()["readings"] == before
    assert not list(old.folder.glob(".gvilog-*"))
