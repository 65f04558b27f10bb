"""What holds for every command that changes history."""

import itertools
import shutil
import threading
import time
from contextlib import contextmanager

import pytest

from logger.store import lock
from tests.support.daemons import CHANNELS, simulate
from tests.support.modbus import hukseflux_bus
from tests.support.stations import MIDNIGHT, Station, steps

PERIOD = ["--from", "2026-06-21T08:05", "--to", "2026-06-22T11:00"]
# Each mean reaches into two intervals, so into two of the windows that a command goes through.
TS = steps(MIDNIGHT + 300, 3 * 144, 600)
COMMANDS = {
    "import --undo": ["import", "--undo", 2],
    "import --redo": ["import", "--redo", 3],
    "mark": ["mark", "ghi", *PERIOD, "--reason", "bird"],
    "mark --undo": ["mark", "--undo", 1],
    "remove": ["remove", "--all", *PERIOD],
    "remove --undo": ["remove", "--undo", 1],
    "rename": ["rename", "old", "spare"],
    "rename a period": ["rename", "spare", "other", "--from", "2026-06-22"],
    "rename a façade": ["rename", "back", "north"],
    "reprocess": ["reprocess"],
    "restore": ["restore", "BACKUP"],
}


def configure(station, sensors=False, spare="spare", north="north", **tables):
    tables |= {
        "facades": {"south": {"azimuth": 180, "channel": "v_s"}, north: {"azimuth": 0}},
        "models": {"compute": ["perez", "site"]},
    }
    channels = {name: {} for name in ("ghi", "dni", "dhi", "v_s", spare, "other")}
    if sensors:
        bus = hukseflux_bus(str(station.folder / "tty"), CHANNELS)
        tables["instruments"], channels = bus["instruments"], channels | bus["channels"]
    return station.configure(channels=channels, **tables)


def import_sky(station, ts, *options, seed=1):
    values = station.weather(ts, seed)
    del values["other"]
    station.run("import", station.write_csv(ts, values, f"{ts[0]}-{seed}.csv"), *options)


@pytest.fixture(scope="module")
def lived(tmp_path_factory):
    station = configure(Station(tmp_path_factory.mktemp("lived")), spare="old", north="back")
    import_sky(station, TS[:200])
    import_sky(configure(station), TS[200:])
    import_sky(station, TS[250:350] + 60, "--overwrite", seed=2)
    station.run("import", "--undo", 3)
    station.run("mark", "v_s", *PERIOD, "--reason", "snow")
    station.run("remove", "dni", *PERIOD)
    earlier = configure(Station(station.folder / "earlier"))
    import_sky(earlier, TS[:200] - 86400 * 2)
    earlier.run("backup", "-o", station.folder / "backup")
    return station


def copy_of(lived, folder, **tables):
    station = configure(Station(folder), **tables)
    shutil.copy(lived.database, station.database)
    return station


@pytest.fixture(params=COMMANDS)
def command(request, lived):
    return [
        lived.folder / "backup" if word == "BACKUP" else word for word in COMMANDS[request.param]
    ]


def test_a_dry_run_says_the_same_and_changes_nothing_and_a_real_run_leaves_an_event(
    lived, tmp_path, command
):
    station = copy_of(lived, tmp_path)
    untouched, before = station.database.read_bytes(), station.data()
    events = station.column("SELECT count(*) FROM events WHERE source = 'operator'")
    first, *rehearsed = station.run(*command, "--dry-run").splitlines()
    assert "dry run" in first
    assert station.database.read_bytes() == untouched
    assert not list(tmp_path.glob(".gvilog*"))
    assert station.run(*command).splitlines() == rehearsed
    assert station.data() != before
    assert station.column("SELECT count(*) FROM events WHERE source = 'operator'") > events


def test_after_an_interruption_at_any_point_the_same_command_finishes(
    lived, tmp_path, command, monkeypatch
):
    whole = copy_of(lived, tmp_path / "whole")
    whole.run(*command)
    monkeypatch.setattr(
        lock,
        "ROWS_PER_TRANSACTION",
        60 if "mark" not in command and "reprocess" not in command else 1500,
    )
    writing, left = lock.ShortTransactions.writing, 0

    @contextmanager
    def interrupted(self):
        nonlocal left
        with writing(self) as connection:
            yield connection
            if (left := left - 1) == 0:
                raise KeyboardInterrupt

    monkeypatch.setattr(lock.ShortTransactions, "writing", interrupted)
    for point in itertools.count(2, 2):
        station, left = copy_of(lived, tmp_path / str(point)), point
        result = station.gvilog(*command)
        if left > 0:
            break
        assert "Run the same command again" in result.stderr
        if command != ["reprocess"]:
            assert f"run it again: gvilog {command[0]} " in station.gvilog("status").stdout
        station.run(*command)
        assert station.data() == whole.data(), point
        assert "unfinished" not in station.gvilog("status").stdout
    assert point > 2
    assert station.data() == whole.data()


def test_beside_the_daemon_neither_loses_anything(lived, tmp_path):
    start = int(TS[-1]) + 300
    commands = [COMMANDS[name] for name in ("remove", "rename", "import --redo")]
    commands.append(["restore", lived.folder / "backup"])
    beside, after = (copy_of(lived, tmp_path / name, sensors=True) for name in ("beside", "after"))
    busy = threading.Event()

    def on_sleep(clock):
        busy.set()
        if not done:
            clock.until = clock.time + 60
            time.sleep(0.05)

    done = []
    daemon = threading.Thread(target=simulate, args=[beside, start + 1, start + 60, on_sleep])
    daemon.start()
    try:
        assert busy.wait(30)
        for command in commands:
            beside.run(*command)
    finally:
        done.append(True)
        daemon.join()
    for command in commands:
        after.run(*command)
    (last,) = beside.column("SELECT max(ts) FROM readings")
    simulate(after, start + 1, last)
    assert last > start + 300
    for station in (beside, after):
        station.run("reprocess")
    assert beside.data() == after.data()
