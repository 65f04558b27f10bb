"""Reading must never lock the daemon out."""

import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.stations import NOON, Station
from tests.support.users import DAEMON, GROUP, READER, ask, gvilog_as, need_root, sqlite3_as
from tests.support.waiting import wait_for


@pytest.fixture
def station():
    """As the service has it: the daemon's file, which its group may read, in a shared folder."""
    need_root()
    with tempfile.TemporaryDirectory() as folder:
        station = Station(Path(folder))
        station.store(NOON, {"ghi": 5})
        station.query("SELECT 1 FROM readings")  # as the last writer, this deletes -wal and -shm
        for path, mode in ((station.folder, 0o770), (station.database, 0o640)):
            os.chown(path, DAEMON, GROUP)
            path.chmod(mode)
        yield station


def run_as(user, station, *arguments):
    command = gvilog_as(user, *arguments, "-c", station.path)
    return subprocess.run(command, capture_output=True, text=True)


def start_and_stop(station, processes):
    daemon = processes.start(*gvilog_as(DAEMON, "run", "-c", station.path))
    wait_for(lambda: "polls" in daemon.output or daemon.popen.poll() is not None)
    assert daemon.stop() == 0, daemon.output


def events(station):
    return station.column("SELECT kind FROM events")


def test_status_while_the_service_is_stopped(station, processes):
    assert "not running" in run_as(READER, station, "status").stdout
    assert Path(f"{station.database}-shm").stat().st_uid == READER
    start_and_stop(station, processes)
    assert events(station) == ["started", "stopped"]


@pytest.mark.parametrize("killed", [False, True])
def test_a_shell_that_was_killed_or_is_still_open(station, processes, killed):
    with sqlite3_as(READER, station.database) as shell:
        if killed:
            shell.kill()
        start_and_stop(station, processes)
    assert events(station) == ["started", "stopped"]


@pytest.mark.parametrize("mode", [0o1777, 0o755])
def test_in_a_folder_where_files_cannot_be_taken_back_or_made(station, processes, mode):
    os.chown(station.folder, 0 if mode == 0o1777 else DAEMON, 0)
    station.folder.chmod(mode)
    start_and_stop(station, processes)
    assert "not running" in run_as(READER, station, "status").stdout
    start_and_stop(station, processes)
    assert events(station) == ["started", "stopped"] * 2


def test_another_writer_is_waited_for_and_its_commits_are_kept(station, processes):
    station.database.chmod(0o664)
    with sqlite3_as(READER, station.database) as shell:
        assert ask(shell, "CREATE TABLE mine AS SELECT 7 AS x; SELECT x FROM mine") == "7"
        refused = run_as(DAEMON, station, "reprocess")
        assert f"test.db-wal belongs to user {READER}" in refused.stderr
        shell.kill()
    start_and_stop(station, processes)
    assert station.column("SELECT x FROM mine") == [7]


def test_a_reader_never_takes_the_daemon_s_files(station, processes):
    start_and_stop(station, processes)
    refused = run_as(READER, station, "reprocess")
    assert f"test.db belongs to user {DAEMON} (group {GROUP}, mode 0640)" in refused.stderr
    assert Path(f"{station.database}-shm").stat().st_uid == DAEMON


def test_a_lock_file_that_root_has_left(station, processes):
    Path(f"{station.database}.lock").touch(0o644)
    start_and_stop(station, processes)
    assert events(station) == ["started", "stopped"]


def test_a_file_that_cannot_be_read_is_named_with_its_owner(station):
    station.path.chmod(0o600)
    assert f"{station.path} belongs to root" in run_as(READER, station, "status").stderr


def test_a_reader_s_backup_does_not_keep_the_service_from_its_own(station):
    assert "none found" in run_as(READER, station, "status").stdout
    for user in (READER, DAEMON):
        assert "verified" in run_as(user, station, "backup").stdout
    assert "none found" not in run_as(READER, station, "status").stdout


def test_the_dashboard_s_user_can_read_after_another_reader(station):
    for user in (READER, DAEMON):
        assert "not running" in run_as(user, station, "status").stdout
