"""The installed product, away from the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from logger.config.schema import ALL_MODELS
from logger.demo.broker import free_port
from tests.support.processes import need
from tests.support.stations import NOON, steps
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[1]


def call(*command, cwd=None):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working tree as it stands, committed or not."""
    folder = tmp_path_factory.mktemp("source")
    listed = call(
        need("git"), "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT
    )
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for arguments in (("init",), ("add", "."), (*identity, "commit", "-m", "Test")):
        call("git", *arguments, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Shared, so that the dependencies are installed once. It has none but the declared ones."""
    folder = tmp_path_factory.mktemp("venv")
    call(sys.executable, "-m", "venv", folder)
    return folder / "bin"


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installation_runs_init_import_and_run(route, source, environment, station, processes):
    target, folder, command = f"git+{source.as_uri()}", station.folder, environment / "gvilog"
    if route == "wheel":
        call(sys.executable, "-m", "build", "--outdir", folder / "dist", source)
        (target,) = (folder / "dist").glob("*.whl")
    call(environment / "pip", "uninstall", "--yes", "gvilog")
    call(environment / "pip", "install", "--no-compile", target)
    assert "gvilog-backup.timer" in call(command, "install-service", "--dry-run", cwd=environment)

    data = station.write_csv(ts := steps(NOON, 40), station.weather(ts))
    station.path.unlink()
    station.database = folder / "roof.db"
    call(command, "init", cwd=folder)
    call(command, "import", data, cwd=folder)
    assert station.column("SELECT count(*) FROM gvi WHERE usable") == [2 * 2 * len(ALL_MODELS)]

    assert (
        "web extra"
        in subprocess.run([command, "report"], cwd=folder, capture_output=True, text=True).stderr
    )
    assert '"burgos"' in call(command, "report", "--json", cwd=folder)
    assert len(list(environment.parent.glob("lib/*/site-packages/logger/web/*/dashboard.*"))) == 3

    settings = station.path.read_text().replace("5020", str(free_port()))
    settings = settings.replace("[storage]", "[storage]\nmix_simulated = true")
    station.path.write_text(settings.replace("sample = 30", "sample = 1"))
    processes.start(command, "simulate", cwd=folder)
    daemon = processes.start(command, "run", cwd=folder)
    wait_for(lambda: len(station.query("SELECT * FROM readings WHERE NOT averaged_over")) >= 4)
    assert daemon.stop() == 0
    assert "demo extra" in subprocess.run([command, "demo"], capture_output=True, text=True).stderr
