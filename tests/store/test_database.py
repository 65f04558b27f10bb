import sqlite3
import subprocess
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from logger.bundled import bundled
from logger.config.schema import ALL_MODELS
from logger.store.database import Database
from logger.store.errors import StorageError
from logger.store.lock import sole_daemon
from logger.store.tables import FORMAT, metadata
from tests.support.processes import need
from tests.support.schema import migrated_schema
from tests.support.stations import NOON, steps

CONTRACT = {
    "readings": "ts time_utc channel raw value failed untested",
    "horizontal": "end_ts end_utc ghi dni dhi samples usable inputs sky zenith",
    "gvi": "end_ts end_utc facade model modelled measured usable",
    "gvi_hourly": "end_ts facade model modelled_wh_m2 measured_wh_m2 ghi_wh_m2 coverage",
    "gvi_daily": "date facade model modelled_wh_m2 measured_wh_m2 ghi_wh_m2 coverage",
    "events": "ts time_utc level kind source message",
}


def test_a_new_file_is_made_as_the_migrations_would_make_it():
    assert (bundled("migrations") / "newest.sql").read_text() == migrated_schema()


def test_migrations_make_the_tables_that_the_code_expects(station):
    with Database(station.database) as database, database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == FORMAT
        differences = compare_metadata(context, metadata)
        assert [item for item in differences if item[0].startswith(("add", "remove_col"))] == []
    for table in metadata.sorted_tables:
        names = station.column("SELECT name FROM pragma_table_info(?)", table.name)
        assert names == table.c.keys()
    assert station.column("PRAGMA journal_mode") == ["wal"]


@pytest.mark.parametrize(("view", "columns"), CONTRACT.items())
def test_each_view_has_its_columns_and_filters_by_index(station, view, columns):
    with Database(station.database):
        pass
    columns = columns.split()
    assert station.column("SELECT name FROM pragma_table_info(?)", view)[: len(columns)] == columns
    plan = station.query(
        f"EXPLAIN QUERY PLAN SELECT * FROM {view} WHERE {columns[0]} BETWEEN 1 AND 2"
    )
    assert plan[0]["detail"].startswith("SEARCH")


def test_the_plain_shell_reads_every_view_during_a_write(station):
    station.store(ts := steps(NOON, 20), station.weather(ts))
    counts = "".join(f"SELECT count(*) FROM (SELECT * FROM {view});" for view in CONTRACT)
    with Database(station.database) as database, database.writing() as connection:
        connection.exec_driver_sql("DELETE FROM sample_rows")
        output = subprocess.check_output([need("sqlite3"), station.database, counts], text=True)
    assert output.split() == ["80", "1", *[str(len(ALL_MODELS))] * 3, "0"]


def test_a_newer_format_is_refused_untouched(station):
    with Database(station.database):
        pass
    with closing(sqlite3.connect(station.database)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = station.database.read_bytes()
    with pytest.raises(StorageError, match="newer gvilog"):
        Database(station.database).prepare()
    assert station.database.read_bytes() == before


def test_other_files_are_refused_untouched(station):
    station.query("CREATE TABLE archive (x)")
    before = station.database.read_bytes()
    with pytest.raises(StorageError, match="not a gvilog database"):
        Database(station.database).prepare()
    with pytest.raises(StorageError, match="not a database"):
        Database(station.path).prepare()
    assert station.database.read_bytes() == before


def test_a_second_daemon_is_refused_until_the_first_ends(station):
    with (
        sole_daemon(station.database),
        pytest.raises(StorageError, match="another gvilog run"),
        sole_daemon(station.database),
    ):
        pass
    with sole_daemon(station.database):
        pass
