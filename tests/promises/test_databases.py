"""A database that a released version wrote gives the same answers today."""

import hashlib
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from logger.config.schema import SENSOR_MODELS
from logger.pipeline.qc import QC_TESTS
from tests.promises.released import FORMATS, released_station
from tests.support.stations import Station

MIGRATIONS = Path(__file__).parents[2] / "migrations" / "versions"
# When a format is released, add what `sha256sum` gives for its migration.
RELEASED_MIGRATIONS = {
    "0001_initial.py": "21b5f9f952c60d6a3bcb4cbc799e331fd4ef7772275618ef88616324f1b050b0",
    "0002_site_model.py": "c555d6497cd6a13dcae0bc5d87cf5f8b1adc3cf9d574f489e6e2fd7509f48b86",
}

LATER_TESTS = [test.name for test in QC_TESTS if test.id > 9]  # than the released databases


@pytest.fixture(params=FORMATS)
def released(request, tmp_path):
    return released_station(tmp_path, request.param)


def read_views(path):
    """Each view's column names and sorted rows. `repr` tells 1 from 1.0 and from "1"."""
    views = {}
    with closing(sqlite3.connect(path)) as connection:
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall()
        for (name,) in names:
            cursor = connection.execute(f"SELECT * FROM {name}")
            columns = [column[0] for column in cursor.description]
            rows = [dict(zip(columns, row, strict=True)) for row in cursor]
            if name == "readings":
                rows = [row | {"untested": released_only(row["untested"])} for row in rows]
            views[name] = columns, sorted(tuple(map(repr, row.values())) for row in rows)
    return views


def released_only(tests):
    """A QC test that is added later shows as untested for the readings that are stored."""
    return ",".join(test for test in tests.split(",") if test not in LATER_TESTS)


def assert_views_kept(before, after):
    """New views are allowed, and so are new columns after the released ones."""
    for name, (columns, rows) in before.items():
        assert name in after, f"the view {name} has gone"
        new_columns, new_rows = after[name]
        assert new_columns[: len(columns)] == columns, name
        assert len(new_rows) == len(rows), name
        for new_row, row in zip(new_rows, rows, strict=True):
            assert new_row[: len(columns)] == row, name


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return sorted(connection.iterdump())


def format_of(station):
    return station.one("SELECT version_num FROM alembic_version")["version_num"]


def upgrade(station):
    """With no alert to acknowledge, this command opens the file for writing and stores nothing."""
    result = station.gvilog("status", "--acknowledge", "--json")
    assert json.loads(result.stdout)["station"] == "test"


@pytest.fixture(scope="module")
def newest_format(tmp_path_factory):
    station = Station(tmp_path_factory.mktemp("new"))
    path = station.write_csv([1_780_000_200, 1_780_000_800], {"ghi": [0, 0]})
    assert station.gvilog("import", path).exit_code == 0
    return format_of(station)


def test_an_upgrade_keeps_every_view(released, newest_format):
    before = read_views(released.database)
    assert all(rows for _, rows in before.values())
    upgrade(released)
    assert format_of(released) == newest_format
    assert_views_kept(before, read_views(released.database))
    assert released.column("PRAGMA integrity_check") == ["ok"]


def test_an_upgrade_keeps_the_messages_that_wait_for_the_broker(released):
    waiting = released.query("SELECT id, topic, payload FROM outbox")
    upgrade(released)
    assert waiting
    assert released.query("SELECT id, topic, payload FROM outbox") == waiting


def test_an_upgrade_first_makes_a_whole_copy(released, newest_format):
    format, before = format_of(released), dump(released.database)
    upgrade(released)
    copy = released.folder / f"test.db.format-{format}"
    if format == newest_format:
        assert not copy.exists()
    else:
        assert dump(copy) == before


def test_commands_that_only_read_leave_the_file_as_it_is(released):
    untouched = released.database.read_bytes()
    for command in ("report", "assess", "diagnose"):
        result = released.gvilog(command, "--json", "--from", "2026-03-30", "--to", "2026-03-30")
        assert json.loads(result.stdout)["station"] == "test", command
    status = json.loads(released.gvilog("status", "--json").stdout)
    assert {alert["kind"] for alert in status["alerts"]} == {"broker_lost", "instrument_fault"}
    assert "cleaning" in released.gvilog("mark", "--list").stdout
    assert released.gvilog("backup", "-o", released.folder / "backup.db").exit_code == 0
    assert dump(released.folder / "backup.db") == dump(released.database)
    assert released.database.read_bytes() == untouched


def test_exports_are_the_same_before_and_after_an_upgrade(released):
    def exports():
        names = ("readings", "intervals", "hourly", "daily", "monthly")
        return [released.gvilog("export", name).stdout.splitlines() for name in names]

    untouched, before = released.database.read_bytes(), exports()
    assert all(len(lines) > 1 for lines in before)
    assert released.database.read_bytes() == untouched
    upgrade(released)
    assert exports() == before


def reprocess(station):
    """Reprocess with the release's models and tests, since later ones would change intervals."""
    (models,) = station.column(
        "SELECT DISTINCT json_extract(config, '$.models.compute') FROM provenance"
    )
    with station.path.open("a") as file:
        file.write(f"[models]\ncompute = {models}\n[qc]\ndisable = {json.dumps(LATER_TESTS)}\n")
    assert station.gvilog("reprocess").exit_code == 0


def test_reprocess_adds_what_is_new_and_keeps_the_rest(released):
    """Format 0001 can differ in the last digit of a modelled value. `site` learns differently."""

    def physical(rows):
        # `k_index` now also tests a DNI that is derived.
        return [row | {"untested": ""} for row in rows if row.get("model") not in SENSOR_MODELS]

    before, digit = released.results(), 0.0011 if format_of(released) == "0001" else 0
    others = {
        name: view
        for name, view in read_views(released.database).items()
        if name in ("marks", "set_aside", "alerts")
    }
    reprocess(released)
    assert_views_kept(others, read_views(released.database))
    for view, rows in released.results().items():
        for row, old in zip(physical(rows), physical(before[view]), strict=True):
            if old.get("coverage") == 0:  # The sensor's energy no longer needs the horizontals.
                old |= {
                    "measured_wh_m2": row["sensor_wh_m2"],
                    "coverage": row["sensor_coverage"] or 0,
                }
            kept = {key: row[key] for key in old}
            assert kept == old or kept == pytest.approx(old, abs=digit), view
    assert released.column("SELECT albedo FROM horizontal WHERE albedo > 0 AND ghi_clear > 0")


@pytest.mark.parametrize("format", FORMATS)
def test_a_released_migration_is_never_edited(format):
    (path,) = MIGRATIONS.glob(f"{format}_*.py")
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    assert checksum == RELEASED_MIGRATIONS[path.name], f"restore {path.name}, and add a migration"
