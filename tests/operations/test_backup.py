import shutil
import tempfile
import threading

import pytest

from logger.bundled import bundled
from logger.store import database, disks, formats
from tests.support.daemons import imported, simulate, with_sensors
from tests.support.faults import damage
from tests.support.stations import NOON, Station, steps


def opened(path):
    """A station that reads the database at `path`."""
    copy = Station(path.parent)
    copy.database = path
    return copy


def test_backups_taken_while_the_daemon_runs_are_consistent_and_cost_it_nothing(station):
    simulate(with_sensors(station), NOON + 1, NOON + 30)
    daemon = threading.Thread(target=simulate, args=[station, NOON + 31, NOON + 6000])
    daemon.start()
    copies = []
    while daemon.is_alive() and len(copies) < 30:
        copies.append(station.folder / "copies" / f"{len(copies)}.db")
        assert station.gvilog("backup", "--output", copies[-1]).stdout.endswith("verified\n")
    daemon.join()
    assert station.results() == imported(station, 200)
    counts = set()
    for copy in map(opened, copies):
        (samples,) = copy.column("SELECT count(*) / 4.0 FROM readings")
        assert 0 <= samples - sum(copy.column("SELECT samples FROM horizontal")) <= 20
        assert samples % 1 == 0
        counts.add(samples)
    assert len(counts) > 1


def test_a_restored_backup_carries_on(station):
    simulate(with_sensors(station), NOON + 1, NOON + 900)
    station.gvilog("backup")
    (copy,) = (station.folder / "backups").iterdir()
    shutil.copy(copy, station.database)
    simulate(station, NOON + 901, NOON + 1200)
    assert station.results() == imported(station, 40)
    assert station.column("PRAGMA journal_mode") == ["wal"]


def test_the_oldest_backups_are_deleted_but_not_larger_ones_or_other_files(station):
    station.configure(storage={"path": "test.db", "keep_backups": 2}).store(NOON, {"ghi": 5})
    folder = station.folder / "backups"
    folder.mkdir()
    names = [f"test-2020010{day}T000000Z.db" for day in range(1, 5)]
    for name in [*names, "test-mine.db"]:
        (folder / name).write_bytes(bytes(10**6 if name == names[0] else 1))
    station.gvilog("backup")
    assert {*names, "test-mine.db"} - {path.name for path in folder.iterdir()} == set(names[1:3])


def test_damage_is_reported_and_no_copy_is_kept(station):
    station.store(steps(NOON, 20), {"ghi": 5})
    damage(station.database, "sample_rows")
    result = station.gvilog("backup")
    assert result.exit_code == 1
    assert "damaged" in result.stderr or "malformed" in result.stderr
    assert list((station.folder / "backups").iterdir()) == []


def test_mistakes(station):
    assert "no database yet" in station.gvilog("backup").stderr
    station.store(NOON, {"ghi": 5})
    assert station.gvilog("backup", "--output", station.database).exit_code == 2
    assert "no such folder" in station.gvilog("backup", "-o", f"{station.folder}/usb/").stderr
    assert not (station.folder / "usb").exists()


@pytest.mark.parametrize("statement", ["CREATE TABLE extra (x)", "DROP TABLE no_such_table"])
def test_a_migration_is_preceded_by_a_backup_and_is_all_or_nothing(station, monkeypatch, statement):
    station.store(ts := steps(NOON, 20), station.weather(ts))
    before = station.results()
    folder = shutil.copytree(bundled("migrations"), station.folder / "migrations")
    (folder / "versions/next.py").write_text(
        f'from alembic import op\nrevision, down_revision = "9000", "{database.FORMAT}"\n'
        f'def upgrade():\n    op.execute("DELETE FROM day_rows")\n    op.execute("{statement}")\n'
    )
    backup = station.folder / f"test.db.format-{database.FORMAT}"
    monkeypatch.setattr(database, "FORMAT", "9000")
    monkeypatch.setattr(formats, "bundled", lambda _: folder)
    result = station.gvilog(
        "import", station.write_csv(ts, station.weather(ts)), "--stamps", "instant"
    )
    failed = statement.startswith("DROP")
    assert (result.exit_code, station.results() == before) == (int(failed), failed)
    assert opened(backup).results() == before


class TestADiskThatIsNotMounted:
    @pytest.mark.parametrize("made", [".", "mnt/usb"])
    def test_the_folder_for_backups_is_not_made_in_its_place(self, station, made):
        (station.folder / made).mkdir(parents=True, exist_ok=True)
        station.configure(storage={"path": "test.db", "backups": "mnt/usb/backups"})
        station.store(NOON, {"ghi": 5})
        result = station.gvilog("backup")
        assert (result.exit_code, "Mount its disk" in result.stderr) == (1, True)
        assert not (station.folder / "mnt/usb/backups").exists()

    @pytest.mark.parametrize("known_by", ["fstab", "its place"])
    def test_a_mount_point_is_not_written_in(self, station, monkeypatch, known_by):
        station.store(NOON, {"ghi": 5})
        (point := station.folder / "media/my usb").mkdir(parents=True)
        if known_by == "fstab":
            monkeypatch.setattr(disks, "FSTAB", listed_in_fstab(station, point))
        else:
            monkeypatch.setattr(disks, "_FOR_OTHER_DISKS", [point.parent])
        result = station.gvilog("backup", "--output", point)
        assert (result.exit_code, "mounted" in result.stderr) == (1, True)
        assert list(point.iterdir()) == []

    def test_a_new_database_is_not_made_there(self, station, monkeypatch):
        monkeypatch.setattr(disks, "FSTAB", listed_in_fstab(station, station.folder / "ssd"))
        path = station.write_csv(steps(NOON, 2), {"ghi": [1, 2]})
        result = station.configure(storage={"path": "ssd/test.db"}).gvilog("import", path)
        assert (result.exit_code, "is not mounted" in result.stderr) == (1, True)
        assert not (station.folder / "ssd").exists()

    def test_a_copy_on_the_same_disk_gets_a_warning(self, station):
        station.store(NOON, {"ghi": 5})
        assert "same disk" in station.gvilog("backup").stderr
        with tempfile.TemporaryDirectory(dir="/dev/shm") as elsewhere:
            assert station.gvilog("backup", "--output", elsewhere).stderr == ""


def listed_in_fstab(station, point):
    escaped = str(point).replace(" ", r"\040")
    (station.folder / "fstab").write_text(f"# disks\nLABEL=usb {escaped} ext4 nofail 0 2\n")
    return station.folder / "fstab"
