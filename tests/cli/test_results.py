import os
import subprocess
import sys

import pytest

from logger.pipeline.samples import Span
from tests.support.stations import NOON, steps


@pytest.mark.parametrize("options", [[], ["--json"]], ids=["summary", "json"])
@pytest.mark.parametrize("command", ["report", "assess"])
def test_a_closed_pipe_does_not_lose_the_page(station, command, options):
    """As in `gvilog report | head -1`, once head has gone."""
    station.store(ts := steps(NOON, 6, 600), station.weather(ts - 300), Span(600, True))
    page = station.folder / "page.html"
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        result = subprocess.run(
            [sys.executable, "-m", "logger", command, "-c", station.path, "-o", page, *options],
            stdout=pipe,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert (result.returncode, result.stderr) == (1, "")
    assert page.read_text().rstrip().endswith("</html>")
