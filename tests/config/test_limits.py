"""Input that is too large or impossible is refused, with the cause."""

import csv
import gzip
import io

import numpy as np
import pytest

from logger.solar import Plane, Sun, complete, qc, solar_position, transpose
from tests.support.stations import NOON, Station, gvilog, steps


@pytest.mark.parametrize("endless", [False, True])
def test_the_size_of_a_configuration(station, endless):
    station.path.write_text("# a comment\n" * 100_000)
    result = gvilog("check", "-c", "/dev/zero" if endless else station.path)
    assert (result.exit_code, "limit of 1 MB" in result.stderr) == (2, True)


def test_the_number_of_facades_and_of_mistakes(station):
    facades = {f"facade{n}": {"azimuth": 180} for n in range(501)}
    assert "the limit is 500" in station.configure(facades=facades).gvilog("check").stderr
    unknown = {f"key{n}": 1 for n in range(20_000)}
    assert len(station.configure(timing=unknown).gvilog("check").stderr.splitlines()) == 100


@pytest.mark.parametrize(
    "line", [b"\n", b" \r\n", b",,\n", b"\n" * 99_999 + b"# 1\n"], ids=range(4)
)
def test_a_gzip_of_blank_lines(station, line):
    path = station.write_csv(steps(NOON, 3), {"ghi": [1, 2, 3]})
    packed = gzip.compress(line * (1_000_000 // line.count(b"\n")))
    path.write_bytes(gzip.compress(path.read_bytes()) + packed * 200)
    result = station.gvilog("import", path)
    assert (result.exit_code, "2,000,000 lines with no data" in result.stderr) == (1, True)


@pytest.mark.parametrize("name", ["time", "Kind", "span_s", "ghi_raw", "ghi_failed"])
def test_a_channel_named_like_a_column_of_the_export(station, name):
    tables = {"channels": {"ghi": {}, name: {}}, "facades": {}}
    result = station.configure(**tables).gvilog("check")
    assert (result.exit_code, f"channels.{name}: an export" in result.stderr) == (2, True)

    # A station that has one already keeps running, and loses nothing in an export.
    station.store(steps(NOON, 3), {"ghi": [1, 2, 3], name: [4, 5, 6]})
    text = station.gvilog("export", "readings").stdout
    header = next(csv.reader(io.StringIO(text)))
    assert len({column.lower() for column in header}) == len(header)
    twin = Station(station.folder / "twin").configure(**tables)
    (twin.folder / "export.csv").write_text(text)
    assert twin.gvilog("import", twin.folder / "export.csv").exit_code == 0
    assert twin.results()["readings"] == station.results()["readings"]


@pytest.mark.parametrize(
    ("longitude", "timezone", "advice"),
    [
        (105.18, "America/Denver", "did you mean -105.18?"),
        (-11.7, "Europe/Berlin", "did you mean 11.7?"),
        (-105.18, "Europe/Madrid", "Check the longitude and station.timezone"),
        (-8.7, "Europe/Madrid", None),  # Vigo
        (76.0, "Asia/Shanghai", None),  # Kashgar
        (-171.8, "Pacific/Apia", None),
        (-6.3, "Europe/Dublin", None),
        (-105.18, "UTC", None),
    ],
)
def test_a_longitude_far_from_the_time_zone(station, longitude, timezone, advice):
    result = station.configure(station={"longitude": longitude, "timezone": timezone}).gvilog(
        "check"
    )
    assert result.exit_code == 0
    assert advice in result.stderr if advice else result.stderr == ""


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("latitude", lambda _: solar_position(NOON, 142, 0)),
        ("longitude", lambda _: solar_position(NOON, 42, 3688)),
        ("elevation", lambda _: solar_position(NOON, 42, 0, 85_600)),
        ("times", lambda _: solar_position(1000 * NOON, 42, 0)),
        ("albedo", lambda sky: transpose(sky, Plane(90, 180), albedo=20)),
        ("albedo", lambda sky: transpose(sky, Plane(90, 180), albedo=[np.nan, -0.2])),
        ("zenith", lambda _: Sun(-400, 180, 1361)),
        ("elevation", lambda sky: qc.k_index(sky.sun, 800, 700, 100, elevation=1e6)),
        ("seconds", lambda sky: qc.stuck(sky.sun, [NOON, NOON], [1, 1], seconds=-5)),
        ("horizon", lambda _: Plane(90, 180, [(15, 120)])),
    ],
)
def test_the_python_api_refuses_what_cannot_be(name, call):
    with pytest.raises(ValueError, match=f"{name}.* must be from"):
        call(complete(solar_position([NOON, NOON], 42, 0), ghi=800))
