"""DuckDB gets from each view what SQLite does, with numbers as numbers."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import duckdb
import duckdb_extensions
import pytest

from logger.config.times import utc
from logger.store.database import Database
from logger.store.views import VIEWS
from tests.promises.released import FORMATS, released_station


@pytest.fixture
def duck(tmp_path):
    settings = {"extension_directory": str(tmp_path), "autoinstall_known_extensions": False}
    with duckdb.connect(config=settings) as connection:
        duckdb_extensions.import_extension("sqlite_scanner", con=connection)
        yield connection


@pytest.fixture
def upgraded(tmp_path):
    station = released_station(tmp_path, FORMATS[-1])
    station.run("reprocess")
    station.run("remove", "ghi", "--from", "2026-03-30T10:00", "--to", "2026-03-30T11:00")
    with closing(sqlite3.connect(station.database)) as connection, connection:
        connection.execute("INSERT INTO note_rows VALUES (1, 5, 'cleaning', 'ghi', 'x', 5, NULL)")
        connection.execute("INSERT INTO instrument_rows VALUES (1, 'a', 5, 'SR30', '2001')")
    return station


def rows_of(cursor):
    """`repr` tells a number from its text, and an integer from a float."""
    return sorted(map(repr, cursor.fetchall()))


def test_every_view_has_the_same_rows_and_types(duck, upgraded):
    duck.execute(f"ATTACH '{upgraded.database}' AS roof (TYPE sqlite, READ_ONLY)")
    with closing(sqlite3.connect(upgraded.database)) as sqlite:
        for view in VIEWS:
            expected = rows_of(sqlite.execute(f"SELECT * FROM {view}"))
            assert expected
            assert rows_of(duck.execute(f"SELECT * FROM roof.{view}")) == expected, view


def test_the_manual_s_example_runs(duck, upgraded):
    page = (Path(__file__).parents[2] / "docs/sql.md").read_text()
    example = re.search(r"## From DuckDB.*?```sql\n(.*?)```", page, re.DOTALL)[1]
    biases = dict(duck.execute(example.replace("roof.db", str(upgraded.database))).fetchall())
    assert isinstance(biases["south"], float)


def test_both_write_any_second_of_two_centuries_rightly(duck, station):
    times = [-1, 0, 2**31, *range(-2_208_988_800, 4_133_980_800, 1_000_003)]
    with Database(station.database) as database, database.writing() as connection:
        insert = "INSERT INTO event_rows VALUES (NULL, ?, '', '', '', '')"
        connection.exec_driver_sql(insert, [(ts,) for ts in times])
    duck.execute(f"ATTACH '{station.database}' AS roof (TYPE sqlite, READ_ONLY)")
    expected, query = [utc(ts) for ts in sorted(times)], "SELECT time_utc FROM events ORDER BY ts"
    assert station.column(query) == expected
    assert [row[0] for row in duck.execute(f"USE roof; {query}").fetchall()] == expected
