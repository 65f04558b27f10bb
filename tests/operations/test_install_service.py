import os
import re
import subprocess

import pytest

from logger.daemon import process
from logger.station_file import load_config
from logger.store.lock import sole_daemon
from tests.support.processes import need
from tests.support.stations import NOON, gvilog

UNITS = ("gvilog.service", "gvilog-backup.service", "gvilog-web.service", "gvilog-backup.timer")


@pytest.fixture
def root(tmp_path):
    need("systemd-analyze")
    (tmp_path / "root").mkdir()
    return tmp_path / "root"


def unit(root, name="gvilog.service"):
    return root / "etc/systemd/system" / name


def test_the_units_verify_cleanly_and_are_well_confined(station, root):
    assert station.gvilog("install-service", "--root", root).exit_code == 0
    verify = subprocess.run(
        ["systemd-analyze", "verify", *(unit(root, name) for name in UNITS)],
        capture_output=True,
        text=True,
    )
    assert (verify.returncode, verify.stdout + verify.stderr) == (0, "")
    for name in UNITS[:3]:
        report = subprocess.check_output(
            ["systemd-analyze", "security", "--offline=true", unit(root, name)], text=True
        )
        exposure = float(re.search(r"exposure level for \S+: ([\d.]+)", report)[1])
        print(name, exposure)
        assert exposure < 3
    settings = unit(root).read_text().splitlines()
    assert {
        "Type=notify",
        "Restart=always",
        "SupplementaryGroups=dialout",
        "MemoryMax=256M",
    } <= set(settings)
    assert unit(root, "multi-user.target.wants/gvilog.service").is_symlink()


def test_the_dashboard_is_enabled_only_while_there_is_a_web_table(station, root):
    (station.folder / "secret").write_text("hunter2")
    station.configure(web={"password_file": "secret"}).gvilog("install-service", "--root", root)
    link, installed = (
        unit(root, f"multi-user.target.wants/{UNITS[2]}"),
        root / "etc/gvilog/station.toml",
    )
    assert link.is_symlink()
    assert load_config(installed).web.password_file == root / "etc/gvilog/web-password_file"
    installed.write_text(re.sub(r"(?m)^web = .*", "", installed.read_text()))
    station.gvilog("install-service", "--root", root)
    assert not link.is_symlink()


def test_the_installed_command_runs(station, root):
    station.gvilog("install-service", "--root", root)
    command = re.search(r"ExecStart=(.*) run ", unit(root).read_text())[1].split()
    assert "valid" in subprocess.check_output(
        [*command, "check", "-c", root / "etc/gvilog/station.toml"], text=True, cwd="/"
    )


def test_the_configuration_moves_with_its_comments_files_and_history(station, root):
    (station.folder / "secret").write_text("hunter2")
    (station.folder / "maps").mkdir()
    (station.folder / "maps/mine.toml").write_text('profile = "../base.toml"')
    (station.folder / "base.toml").write_text('profile = "hukseflux"\nbaud = 1200')
    station.configure(
        mqtt={"username": "u", "password_file": "secret"},
        instruments={
            "it": {"driver": "modbus", "port": "/dev/ttyUSB0", "profile": "maps/mine.toml"}
        },
    ).store(NOON, {"ghi": 5})
    station.path.write_text("# My roof\n" + station.path.read_text())

    assert station.gvilog("install-service", "--root", root).exit_code == 0

    installed = load_config(root / "etc/gvilog/station.toml")
    assert (root / "etc/gvilog/station.toml").read_text().startswith("# My roof")
    assert str(installed.storage.path) == "/var/lib/gvilog/test.db"
    assert (installed.mqtt.password_file.read_text(), installed.instruments["it"].baud) == (
        "hunter2",
        1200,
    )
    assert installed.mqtt.password_file.stat().st_mode & 0o777 == 0o640
    station.database = root / "var/lib/gvilog/test.db"
    assert station.column("SELECT raw FROM readings") == [5]
    if os.geteuid() == 0:
        user = re.search(r"gvilog:x:(\d+):(\d+)", (root / "etc/passwd").read_text())
        assert (
            station.database.stat().st_uid,
            installed.mqtt.password_file.stat().st_gid,
        ) == tuple(map(int, user.groups()))


def test_a_database_and_backups_on_other_disks_are_writable(station, root):
    station.configure(storage={"path": "/mnt/ssd/roof.db", "backups": "/mnt/my usb"})
    station.gvilog("install-service", "--root", root)
    assert "ReadWritePaths=/mnt/ssd\n" in unit(root).read_text()
    assert 'ReadWritePaths="/mnt/my usb"\n' in unit(root, UNITS[1]).read_text()


def test_a_second_run_keeps_the_installed_configuration(station, root, monkeypatch):
    monkeypatch.chdir(root)
    assert "then run this again" in gvilog("install-service", "--root", root).stdout
    before = (root / "etc/gvilog/station.toml").read_text()
    assert "was not installed" in station.gvilog("install-service", "--root", root).stderr
    assert (root / "etc/gvilog/station.toml").read_text() == before


def test_a_dry_run_shows_the_steps_and_takes_none(station, root):
    result = station.gvilog("install-service", "--root", root, "--dry-run")
    assert f"would write {unit(root)}" in result.stdout
    assert list(root.iterdir()) == []


def test_a_bad_configuration_or_a_running_daemon_stops_it_before_any_step(station, root):
    station.store(NOON, {"ghi": 5})
    with sole_daemon(station.database):
        assert "Stop that first" in station.gvilog("install-service", "--root", root).stderr
    station.configure(station={"latitude": 99})
    assert station.gvilog("install-service", "--root", root).exit_code == 2
    assert list(root.iterdir()) == []


def test_a_new_configuration_guards_the_dashboard_and_does_not_start_it(root):
    gvilog("init", "-c", path := root.parent / "new.toml")
    assert load_config(path).web.hosts == ("localhost",)
    gvilog("install-service", "-c", path, "--root", root)
    assert not unit(root, f"multi-user.target.wants/{UNITS[2]}").is_symlink()


@pytest.mark.parametrize("controllers", ["cpu io pids", "cpu io memory pids"])
def test_a_memory_limit_that_does_nothing_is_pointed_out(station, monkeypatch, controllers):
    (station.folder / "controllers").write_text(controllers)
    monkeypatch.setattr(process, "CONTROLLERS", station.folder / "controllers")
    warnings = station.gvilog("install-service", "--dry-run").stderr
    assert ("cgroup_enable=memory" in warnings) == ("memory" not in controllers)
