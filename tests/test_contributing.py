"""The additions that CONTRIBUTING.md shows work, exactly as it shows them, in a copy of gvilog."""

import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from logger.pipeline.qc import QC_TESTS
from logger.solar.models import MODEL_TABLE
from tests.promises.released import FORMATS, released_station
from tests.support.imports import readings
from tests.support.modbus import on_tcp
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[1]


def examples(heading):
    """The blocks of code under a heading. A line to add is shown as a diff."""
    section = (ROOT / "CONTRIBUTING.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```(?:python\n|diff\n\+)(.*?)```", section, re.DOTALL)


class Copy:
    """A copy of the package, which can be edited and run."""

    def __init__(self, folder):
        self.folder = folder
        for name in ("logger", "migrations"):
            shutil.copytree(ROOT / name, folder / name)

    def add_function(self, file, function, above):
        path = self.folder / "logger" / file
        path.write_text(path.read_text().replace(f"\n{above}", f"\n{function}\n\n{above}"))

    def add_file(self, file, text):
        path = self.folder / "logger" / file
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)

    def add_first_line(self, file, line, table):
        path = self.folder / "logger" / file
        path.write_text(path.read_text().replace(f"\n{table} = (\n", f"\n{table} = (\n{line}"))

    def add_line(self, file, line, table):
        path = self.folder / "logger" / file
        end = re.search(rf"(?ms)^{table}\b[^\n]*\n.*?^(?=[)\]}}])", path.read_text()).end()
        path.write_text(path.read_text()[:end] + line + path.read_text()[end:])

    def command(self, station, command, *arguments):
        return [sys.executable, "-m", "logger", command, "-c", station.path, *arguments]

    def gvilog(self, station, *arguments):
        command = self.command(station, *arguments)
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True)


def with_next_id(line, table):
    """So that the example still works once the real table has grown."""
    return re.sub(r"\d+", str(max(row.id for row in table) + 1), line, count=1)


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    copy = Copy(tmp_path_factory.mktemp("extended"))
    function, line = examples("Add a sky model")
    copy.add_function("solar/models.py", function, above="class Model(")
    copy.add_line("solar/models.py", with_next_id(line, MODEL_TABLE), "MODEL_TABLE")
    function, line = examples("Add a QC test")
    copy.add_function("pipeline/qc.py", function, above="class QcTest(")
    copy.add_line("pipeline/qc.py", with_next_id(line, QC_TESTS), "QC_TESTS")
    module, line = examples("Add a file format")
    copy.add_file("files/formats/toy.py", module)
    copy.add_first_line("files/formats/__init__.py", line, "FORMATS")
    settings, driver, line = examples("Add a driver")
    for name, text in {"__init__": "", "settings": settings, "driver": driver}.items():
        copy.add_file(f"instruments/toy/{name}.py", text)
    copy.add_line("instruments/registry.py", line, "DRIVERS")
    return copy


@pytest.mark.parametrize("format", FORMATS)
def test_a_new_model_and_qc_test_join_a_released_database(extended, tmp_path, format):
    station = released_station(tmp_path, format)
    failures = "SELECT ts, channel, failed FROM readings ORDER BY 1, 2"
    perez = "SELECT end_ts, facade, round(modelled, 1) AS w FROM gvi WHERE model = 'perez'"
    old_failures, old_gvi = station.query(failures), station.results()["gvi"]
    old_perez = [row["w"] for row in station.query(perez)]
    old_header = station.gvilog("export").stdout.splitlines()[0]
    assert {"marked", "stuck"} <= {t for row in old_failures for t in row["failed"].split(",")}

    # A reader uses the file as it is. A writer adds the new ids, and changes no stored result.
    header = extended.gvilog(station, "export").stdout.splitlines()[0]
    assert header == f"{old_header},poa_global_bright_horizon"
    assert "no alert" in extended.gvilog(station, "status", "--acknowledge").stderr
    assert station.query(failures) == old_failures
    assert [{key: row[key] for key in old_gvi[0]} for row in station.results()["gvi"]] == old_gvi
    assert station.column("SELECT DISTINCT untested LIKE '%very_bright' FROM readings") == [1]

    assert extended.gvilog(station, "reprocess").returncode == 0
    bright = station.query(
        "SELECT DISTINCT value > 700 AS bright, failed LIKE '%very_bright' AS failed "
        "FROM readings WHERE channel = 'ghi' AND failed NOT LIKE '%marked%' ORDER BY 1"
    )
    assert bright == [{"bright": 0, "failed": 0}, {"bright": 1, "failed": 1}]
    without_it = [
        row | {"failed": re.sub(",?very_bright", "", row["failed"])}
        for row in station.query(failures)
    ]
    assert without_it == old_failures
    assert [row["w"] for row in station.query(perez)] == pytest.approx(old_perez, abs=0.11)

    rows = csv.DictReader(extended.gvilog(station, "export").stdout.splitlines())
    by_day = [
        row
        for row in rows
        if row["facade"] == "south" and row["dhi"] and float(row["apparent_zenith"]) < 80
        if row["usable"] == "1"
    ]
    assert len(by_day) > 20
    for row in by_day:
        added = float(row["poa_global_bright_horizon"]) - float(row["poa_global_isotropic"])
        assert added == pytest.approx(0.1 * float(row["dhi"]), abs=0.002)
    for view in ("gvi_hourly", "gvi_daily"):
        assert station.column(
            f"SELECT max(modelled_wh_m2) > 100 FROM {view} WHERE model = 'bright_horizon'"
        ) == [1]


def test_a_new_model_is_in_the_report(extended, tmp_path):
    station = released_station(tmp_path, FORMATS[-1])
    assert extended.gvilog(station, "reprocess").returncode == 0
    page = tmp_path / "report.html"
    result = extended.gvilog(station, "report", "--json", "-o", page)
    assert '"bright_horizon"' in json.dumps(json.loads(result.stdout)["toledo"])
    assert "Bright horizon" in page.read_text()

    # A gvilog without the model would drop its values from each interval that it wrote again.
    before = station.database.read_bytes()
    refused = station.gvilog("reprocess")
    assert (refused.exit_code, 'the model "bright_horizon"' in refused.stderr) == (1, True)
    assert station.database.read_bytes() == before


@pytest.mark.parametrize(("table", "ids"), [(MODEL_TABLE, range(53)), (QC_TESTS, range(1, 26))])
def test_ids_and_names_can_be_stored(table, ids):
    """The bits pass through floats, which hold 53 of them. Names become text in SQL."""
    assert [row.id for row in table] == sorted({row.id for row in table}.intersection(ids))
    assert len({row.name for row in table}) == len(table)
    assert all(re.fullmatch(r"[a-z][a-z0-9_]*", row.name) for row in table)


def test_a_new_format_is_found_in_a_folder_and_read(extended, station):
    archive = station.folder / "archive"
    archive.mkdir()
    (archive / "june.toy").write_text("TOY\n2026-06-21T12:10Z 801.5\n2026-06-21T12:20Z 790\n")
    result = extended.gvilog(station, "import", archive)
    assert (result.returncode, "june.toy: Toy, " in result.stdout) == (0, True)
    assert readings(station) == [("2026-06-21T12:10:00Z", 801.5), ("2026-06-21T12:20:00Z", 790)]


class TestANewDriver:
    @pytest.fixture(autouse=True)
    def sensor(self, station):
        with on_tcp(lambda data: b"12.5\n" if data == b"READ" else b"") as sensor:
            station.configure(
                timing={"sample": 1},
                instruments={"roof": {"driver": "toy", "port": sensor.port, "command": "READ"}},
                channels={"ghi": {"instrument": "roof"}},
                facades={},
            )
            yield

    def test_it_is_checked_probed_and_polled(self, extended, station, processes):
        checked, probed = extended.gvilog(station, "check"), extended.gvilog(station, "probe")
        assert (checked.returncode, "roof on tcp://" in checked.stdout) == (0, True)
        assert (probed.returncode, "12.5 -> channel ghi" in probed.stdout) == (0, True)
        daemon = processes.start(*extended.command(station, "run"), cwd=extended.folder)
        views = "SELECT name FROM sqlite_master"
        wait_for(lambda: station.database.exists() and "readings" in station.column(views), 60)
        raw = wait_for(lambda: station.column("SELECT raw FROM readings"), 60)
        assert (set(raw), daemon.stop()) == ({12.5}, 0)

    def test_its_own_keys_are_checked(self, extended, station):
        station.path.write_text(station.path.read_text().replace('"command"', '"comand"'))
        result = extended.gvilog(station, "check")
        assert (result.returncode, 'Did you mean "command"?' in result.stderr) == (2, True)

    def test_the_simulator_leaves_it_out(self, extended, station):
        result = extended.gvilog(station, "simulate")
        assert (result.returncode, '"toy" has no simulator' in result.stderr) == (2, True)


def test_the_paths_that_it_names_exist():
    page = (ROOT / "CONTRIBUTING.md").read_text()
    paths = re.findall(r"`(\w+/[\w/]+\.(?:py|md))`", page)
    assert len(paths) > 20
    assert [p for p in paths if not ((ROOT / p).exists() or (ROOT / "logger" / p).exists())] == []
