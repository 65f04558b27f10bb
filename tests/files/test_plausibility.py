"""Real days with a known mistake, and the correction that is offered."""

import pandas as pd
import pytest

from tests.support.stations import GOLDEN, HOLZKIRCHEN, NOON, steps

SITES = {
    "closure": ("srrl_2014-07_15min.csv", GOLDEN, 900, -7, ["ghi", "dni", "dhi"]),
    "dawn and dusk": ("holzkirchen_2013_10min.csv", HOLZKIRCHEN, 600, 1, ["ghi"]),
}


@pytest.mark.parametrize("method", SITES)
@pytest.mark.parametrize(
    "mistake", ["none", "zone", "summer time", "longitude", "start", "end", "kW", "mV"]
)
def test_the_likely_correction(station, reference, method, mistake):
    name, site, step, zone, channels = SITES[method]
    data = pd.read_csv(reference / "data" / name, index_col=0, parse_dates=True)[
        channels
    ].tz_localize(None)
    given = {"zone": 0, "summer time": zone + 1}.get(mistake, zone)
    data.index -= pd.Timedelta(seconds=step * (mistake == "start"))
    (data * {"kW": 0.001, "mV": 0.015}.get(mistake, 1)).to_csv(station.folder / "data.csv")
    site = site | {"longitude": site["longitude"] * (-1 if mistake == "longitude" else 1)}
    station.configure(
        station=site,
        timing={"interval": step},
        channels={c: {} for c in channels},
        facades={"s": {"azimuth": 180}},
    )
    options = [
        "--utc-offset",
        f"{given:+03}:00",
        "--stamps",
        "start" if mistake == "end" else "end",
    ]

    warnings = station.gvilog("import", station.folder / "data.csv", "--dry-run", *options).stderr

    expected = {
        "none": "",
        "zone": f"--utc-offset {zone:+03}:00",
        "summer time": f"--utc-offset {zone:+03}:00",
        "longitude": f"longitude = {-site['longitude']}",
        "start": "It may need --stamps start.",
        "end": "It may need --stamps end.",
        "kW": "kW/m², and needs gain = 1000",
        "mV": "mV, and needs a sensitivity",
    }[mistake]
    assert expected in warnings
    assert len(warnings.splitlines()) == (mistake != "none")


@pytest.mark.parametrize("hours", [1, 5, 30, 200])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_cloud_is_no_cause_for_a_warning(station, hours, seed):
    station.configure(channels={"ghi": {}}, facades={"s": {"azimuth": 180}})
    ts = steps(NOON - 4 * 3600, hours * 12, 300)
    assert (
        station.gvilog(
            "import", station.write_csv(ts, station.weather(ts, seed)), "--dry-run"
        ).stderr
        == ""
    )
