"""Real days with a known mistake. Following the advice must give the right readings."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.stations import GOLDEN, HOLZKIRCHEN, NOON, steps

SITES = {
    "closure": ("srrl_2014-07_15min.csv", GOLDEN, 900, -7, ["ghi", "dni", "dhi"]),
    "dawn and dusk": ("holzkirchen_2013_10min.csv", HOLZKIRCHEN, 600, 1, ["ghi"]),
}


class Archive:
    """Real data as an owner has saved it, and the settings that the owner imports it with."""

    def __init__(self, station, reference, name, site, step, zone, channels):
        self.station, self.site, self.step = station, dict(site), step
        data = pd.read_csv(reference / "data" / name, index_col=0)[channels]
        data.index = pd.to_datetime(data.index, utc=True)
        self.true = data
        self.data = data.tz_convert(f"Etc/GMT{-zone:+}").tz_localize(None)
        self.channels = {channel: {} for channel in channels}
        self.options = {"--utc-offset": f"{zone:+03}:00"}

    def hourly(self):
        self.step = 3600
        self.true, self.data = (
            each.resample("h", closed="right", label="right").mean()
            for each in (self.true, self.data)
        )

    def run(self, *options):
        path = self.station.folder / "data.csv"
        self.data.to_csv(path, index_label="time")
        self.station.configure(
            station=self.site,
            timing={"interval": self.step},
            channels=self.channels,
            models={"compute": ["perez"]},
            facades={"s": {"azimuth": 180}},
        )
        flat = (word for pair in self.options.items() for word in pair)
        return " ".join(self.station.gvilog("import", path, *flat, *options).stderr.split())

    def follow(self, advice):
        """Do the first thing that the advice offers."""
        first = re.split(", or else | for means | or unit", advice)[0]
        for option, value in re.findall(r"(--[a-z-]+) (\S*[^\s.])", first):
            if option == "--timezone":
                self.options.pop("--utc-offset", None)
            self.options[option] = value
        if match := re.search(r"set longitude = (\S+)\.", first):
            self.site["longitude"] = float(match[1])
        for settings in self.channels.values():
            if match := re.search(r'unit = "(.*?)"', first):
                settings["unit"] = match[1]
            if "with gain = 1" in first:
                settings["calibration"] = [{"gain": 1}]

    def assert_right(self):
        assert self.run() == ""
        rows = self.station.query(
            "SELECT ts, value FROM readings WHERE channel = 'ghi' ORDER BY ts"
        )
        true = self.true.ghi.dropna()
        assert [row["ts"] for row in rows] == [time.timestamp() for time in true.index]
        np.testing.assert_allclose([row["value"] for row in rows], true, atol=1e-6)


def make(mistake, archive):
    zone = int(archive.options["--utc-offset"][:3])
    if mistake in ("middle", "hourly start", "hourly J/cm²"):
        archive.hourly()
        mistake = mistake.removeprefix("hourly ")
    early = {"start": 1, "middle": 0.5}.get(mistake, 0)
    archive.data.index -= pd.Timedelta(seconds=archive.step * early)
    archive.data *= {"kW": 0.001, "J/cm²": archive.step / 1e4}.get(mistake, 1)
    if mistake in ("zone", "summer time"):
        archive.options["--utc-offset"] = "+00:00" if mistake == "zone" else f"{zone + 1:+03}:00"
    elif mistake == "end":
        archive.options["--stamps"] = "start"
    elif mistake == "longitude":
        archive.site["longitude"] *= -1
    elif mistake == "a false unit":
        archive.data = archive.data.add_suffix(" [kW/m2]")


@pytest.mark.parametrize("method", SITES)
@pytest.mark.parametrize(
    "mistake",
    [
        "zone",
        "summer time",
        "longitude",
        "start",
        "end",
        "middle",
        "hourly start",
        "kW",
        "J/cm²",
        "hourly J/cm²",
        "a false unit",
    ],
)
def test_following_the_advice_gives_the_true_readings(station, reference, method, mistake):
    archive = Archive(station, reference, *SITES[method])
    make(mistake, archive)
    advice = archive.run("--dry-run")
    assert advice.count("warning:") == 1
    archive.follow(advice)
    archive.assert_right()


@pytest.mark.parametrize("offset", ["+01:00", "+02:00"])
def test_a_clock_with_daylight_saving_is_not_given_another_fixed_offset(station, reference, offset):
    graz = {"latitude": 47.047, "longitude": 15.436, "elevation": 344}
    archive = Archive(station, reference, "graz_2017_10min.csv", graz, 600, 1, ["ghi"])
    archive.true = archive.true["2017-02-20":"2017-05-10"]
    archive.data = archive.true.tz_convert("Europe/Berlin").tz_localize(None)
    archive.options["--utc-offset"] = offset
    archive.site["timezone"] = "UTC"
    assert "seems to follow daylight saving" in archive.run("--dry-run")
    archive.site["timezone"] = "Europe/Berlin"
    archive.follow(archive.run("--dry-run"))
    archive.assert_right()


def test_no_option_is_advised_for_a_file_that_would_refuse_it(station, reference):
    archive = Archive(station, reference, *SITES["closure"])
    archive.data, archive.options = archive.data.tz_localize("UTC"), {}
    advice = archive.run()
    assert "the file states a wrong zone" in advice
    assert re.findall(r"--[a-z-]+", advice) == ["--undo"]


def test_a_voltage_is_noticed(station, reference):
    archive = Archive(station, reference, *SITES["closure"])
    archive.data *= 0.015
    assert "give ghi a calibration with its sensitivity" in archive.run("--dry-run")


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
