"""A new format is one file and one line. CONTRIBUTING.md shows this example."""

import shutil
import subprocess
import sys
from pathlib import Path

import logger
from logger.bundled import bundled
from tests.support.imports import readings

TOY_FORMAT = """\
from logger.files.header import Head
from logger.files.layout import Layout, StampColumn


def find_layout(head: Head) -> Layout | None:
    if head.lines[0].strip() != "TOY":
        return None
    return Layout(delimiter=" ", header=["time", "ghi"], preamble=[["TOY"]], stamp=StampColumn(0))
"""
TOY_LINE = '    Format("Toy", "toy", [".toy"]),\n'
TOY_DATA = "TOY\n2026-06-21T12:10Z 801.5\n2026-06-21T12:20Z 790\n"


def test_a_format_is_one_file_and_one_line(station, tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(Path(logger.__file__).parent, copy / "logger")
    shutil.copytree(bundled("migrations"), copy / "migrations")
    formats = copy / "logger/files/formats"
    (formats / "toy.py").write_text(TOY_FORMAT)
    table = formats / "__init__.py"
    table.write_text(table.read_text().replace("\nFORMATS = (\n", "\nFORMATS = (\n" + TOY_LINE))
    # The file is in a folder, where it is found only by its suffix.
    archive = tmp_path / "archive"
    archive.mkdir()
    (archive / "june.toy").write_text(TOY_DATA)

    command = [sys.executable, "-m", "logger", "import", "-c", station.path, archive]
    result = subprocess.run(command, cwd=copy, capture_output=True, text=True)

    assert result.returncode == 0, result.stderr
    assert "june.toy: Toy, " in result.stdout
    assert readings(station) == [("2026-06-21T12:10:00Z", 801.5), ("2026-06-21T12:20:00Z", 790)]
