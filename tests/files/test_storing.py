import gzip
import signal
import subprocess
import sys

import pytest

from logger.demo.broker import free_port
from tests.support.imports import CLEAN, MEANS, means, run, said
from tests.support.modbus import hukseflux_bus
from tests.support.stations import MIDNIGHT, NOON, Station, steps
from tests.support.waiting import wait_for


def test_importing_twice_changes_nothing(station):
    path = station.write_csv(ts := steps(NOON, 200), station.weather(ts))
    assert "200 read: 200 stored, 0 duplicate" in station.gvilog("import", path).stdout
    before = station.database.read_bytes()
    assert "0 stored, 200 duplicate" in station.gvilog("import", path).stdout
    assert station.database.read_bytes() == before


def test_a_conflict_keeps_what_is_stored_unless_told_to_overwrite(station):
    run(station, CLEAN)
    changed = CLEAN.replace("1003", "900")
    result = run(station, changed)
    assert "duplicate lines 2, 3 conflicting line 4" in said(result)
    assert ("the first for ghi at 2026-06-21T12:30:00Z" in result.stderr, means(station)) == (
        True,
        MEANS,
    )

    assert "1 stored, 2 duplicate, 0 conflicting" in run(station, changed, "--overwrite").stdout
    assert means(station)[-1] == (NOON + 1800, 900, 420)
    assert station.query("SELECT raw, reason FROM set_aside") == [
        {"raw": 1003, "reason": "replaced"}
    ]
    assert station.column("SELECT revision FROM horizontal") == [1, 1, 2]


def test_samples_can_replace_the_means_over_them(station, tmp_path):
    run(station, CLEAN)
    fresh, ts = Station(tmp_path / "fresh"), steps(NOON, 60)
    for each in (station, fresh):
        each.gvilog(
            "import", each.write_csv(ts, each.weather(ts)), "--stamps", "instant", "--overwrite"
        )
    assert station.results() == fresh.results()


@pytest.mark.parametrize("options", [[], ["--overwrite"]])
def test_a_dry_run_counts_the_same_and_changes_nothing(station, options):
    assert "3 read: 3 to store" in run(station, CLEAN, "--dry-run").stdout
    assert not station.database.exists()
    run(station, CLEAN)
    before, more = (
        station.database.read_bytes(),
        CLEAN.replace("1003", "9") + "2026-06-21T12:40Z,1,1\n",
    )
    rehearsed = run(station, more, "--dry-run", *options).stdout.replace("to store", "stored")
    assert station.database.read_bytes() == before
    assert rehearsed.splitlines()[:-1] == run(station, more, *options).stdout.splitlines()[:-1]


def test_a_folder_is_read_through_and_a_bad_file_holds_up_no_other(station):
    folder = station.folder / "archive"
    (folder / "2026").mkdir(parents=True)
    (folder / "2026/a.dat").write_text("nonsense")
    (folder / "2026/b.CSV.gz").write_bytes(gzip.compress(CLEAN.encode()))
    (folder / "photo.jpg").write_text("x")
    (folder / ".~lock.csv").write_text("x")
    result = station.gvilog("import", folder)
    assert (result.exit_code, result.stderr.count("error: "), means(station)) == (1, 1, MEANS)


def test_a_column_is_named_by_column_then_field_then_channel(station):
    channels = {"ghi": {"field": "A", "column": "B"}, "dni": {"field": "C"}, "dhi": {"field": "D"}}
    station.configure(channels=channels | {"v_s": {}})
    result = run(station, "time,A,B,C,dni,dhi\n2026-06-21T12:00Z,1,2,3,4,5\n", "--step", "60")
    assert station.column("SELECT raw FROM readings ORDER BY raw") == [2, 3, 5]
    assert "channel v_s was not imported" in result.stderr


def test_two_channels_never_share_a_column(station):
    station.configure(channels={"ghi": {}, "v_s": {"column": "GHI"}})
    assert 'fits channels "ghi" and "v_s"' in run(station, CLEAN).stderr


@pytest.mark.parametrize(("options", "queued"), [([], 0), (["--publish"], 3)])
def test_it_publishes_only_when_asked(station, options, queued):
    run(station.configure(mqtt={}), CLEAN, *options)
    assert station.column("SELECT count(*) FROM outbox WHERE topic = 'interval'") == [queued]


@pytest.mark.parametrize(
    "options",
    [
        ["--utc-offset", "Madrid"],
        ["--timezone", "+1"],
        ["--utc-offset", "1", "--timezone", "UTC"],
        ["--publish"],
        ["absent.csv"],
    ],
)
def test_a_mistake_in_the_arguments_exits_with_2(station, options):
    assert run(station, CLEAN, *options).exit_code == 2


def test_killed_part_way_and_run_again_it_ends_the_same(station, tmp_path, processes):
    ts, whole = steps(MIDNIGHT, 60_000), Station(tmp_path / "whole")
    for each in (station, whole):
        each.configure(
            channels={"ghi": {}}, facades={"s": {"azimuth": 180}}, models={"compute": ["perez"]}
        )
    path = station.write_csv(ts, station.weather(ts))
    station.store(ts[0], {"ghi": station.weather(ts[:1])["ghi"]})
    first = processes.gvilog("import", "-c", station.path, path, "--stamps", "instant")
    wait_for(lambda: station.query("SELECT 1 FROM horizontal LIMIT 1, 1"))
    first.stop(signal.SIGKILL)
    assert 1 < station.column("SELECT count(*) FROM readings")[0] < len(ts)
    for each in (station, whole):
        assert each.gvilog("import", path, "--stamps", "instant").exit_code == 0
    for view in ("gvi", "gvi_daily"):
        assert station.query(f"SELECT * FROM {view}") == whole.query(f"SELECT * FROM {view}")


def test_it_costs_the_live_daemon_no_sample(station, processes):
    station.configure(
        timing={"sample": 2},
        storage={"path": "test.db", "mix_simulated": True},
        **hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", ["ghi", "v_s"]),
    )
    path = station.write_csv(ts := steps(NOON - 400 * 86400, 30_000), station.weather(ts))
    simulator = processes.gvilog("simulate", "-c", station.path)
    wait_for(lambda: "Simulating" in simulator.output)
    daemon = processes.gvilog("run", "-c", station.path)
    live = "SELECT DISTINCT ts FROM readings WHERE ts > ?", NOON
    wait_for(lambda: "polls" in daemon.output and station.column(*live))

    assert "30000 stored" in station.gvilog("import", path).stdout

    seen = len(station.column(*live))
    wait_for(lambda: len(station.column(*live)) > seen)
    assert daemon.stop() == 0
    polled = station.column(*live)
    assert polled == list(range(polled[0], polled[-1] + 1, 2))
    assert "storage_failing" not in station.column("SELECT kind FROM events")


def test_memory_does_not_grow_with_the_file(station):
    def peak(rows):
        station.configure(channels={"ghi": {}}, facades={})
        path = station.write_csv(ts := steps(MIDNIGHT, rows), {"ghi": ts % 7})
        measure = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
        measure += "; import logger.__main__"
        output = subprocess.check_output(
            [sys.executable, "-c", measure, "import", "-c", station.path, path, "--dry-run"],
            text=True,
        )
        return int(output.partition("VmHWM:")[2].split()[0]) / 1000

    assert peak(600_000) - peak(200_000) < 8
