"""Score the models on real stations, through `gvilog import` and the views, as the manual does."""

import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.support.real import FACADES, STATIONS
from tests.support.stations import Station


class RealStation(NamedTuple):
    file: str
    site: dict
    step: int
    horizontals: tuple
    facades: dict


REAL = {name: RealStation(*station, FACADES) for name, station in STATIONS.items()} | {
    "graz": RealStation(
        "graz_2017_10min.csv",
        {"latitude": 47.0472, "longitude": 15.4364, "elevation": 344, "timezone": "Europe/Vienna"},
        600,
        ("ghi", "dni"),
        {"south": {"azimuth": 180, "tilt": 30, "channel": "t30_s"}},
    ),
    "nist": RealStation(
        "nist_2017_hourly.csv",
        {"latitude": 39.1319, "longitude": -77.2141, "elevation": 138, "timezone": "Etc/GMT+5"},
        3600,
        ("ghi", "dhi"),
        {"south": {"azimuth": 180, "tilt": 20, "channel": "t20_s"}},
    ),
}


@cache
def measurements(reference, name):
    data = pd.read_csv(reference / "data" / REAL[name].file, index_col=0)
    return data.set_index(pd.to_datetime(data.index, utc=True))


def imported(name, data, horizontals=None, without_sensor=None, **models):
    """A row for each interval and façade, with a column for each model and its band.

    `data` is what the station is given. `horizontals` and `without_sensor` leave channels out.
    """
    real = REAL[name]
    facades = {
        facade: {
            key: value
            for key, value in settings.items()
            if key != "channel" or facade != without_sensor
        }
        for facade, settings in real.facades.items()
    }
    sensors = [settings["channel"] for settings in facades.values() if "channel" in settings]
    channels = [*(real.horizontals if horizontals is None else horizontals), *sensors]
    with tempfile.TemporaryDirectory() as folder:
        station = Station(Path(folder)).configure(
            station=real.site,
            timing={"interval": real.step},
            channels={channel: {} for channel in channels},
            facades=facades,
            models={"compute": ["perez", "site", "fused"]} | models,
        )
        data[channels].to_csv(station.folder / "data.csv", index_label="time")
        station.run("import", station.folder / "data.csv")
        sql = """SELECT end_ts, facade, model, modelled, low, high, zenith, dni_used, dni_estimated
            FROM gvi JOIN horizontal USING (end_ts)"""
        long = pd.DataFrame(station.query(sql))
    long = long.set_index(["end_ts", "facade", "model"]).astype(float)
    rows = long.xs("perez", level="model")[["zenith", "dni_used", "dni_estimated"]]
    for model in long.index.unique("model"):
        part = long.xs(model, level="model")
        rows = rows.assign(
            **{model: part.modelled, f"{model}_low": part.low, f"{model}_high": part.high}
        )
    return rows


def scored(rows, name, truth, from_day=8):
    """The rows with GHI over 20 W/m² and the sun 5° up, with their readings as `true`."""
    real, rows = REAL[name], rows.reset_index()
    times = pd.DatetimeIndex(pd.to_datetime(rows.end_ts, unit="s", utc=True))
    truth = truth[~truth.index.duplicated()].reindex(times)
    columns = rows.facade.map({facade: each["channel"] for facade, each in real.facades.items()})
    rows["true"] = truth.to_numpy(float)[np.arange(len(rows)), truth.columns.get_indexer(columns)]
    dates = times.tz_convert(real.site["timezone"]).tz_localize(None).normalize()
    is_late = dates >= dates.min() + pd.Timedelta(days=from_day - 1)
    counts = is_late & (truth.ghi > 20).to_numpy() & (rows.zenith < 85) & rows.true.notna()
    return rows[counts].set_index(["end_ts", "facade"])


class Skill(NamedTuple):
    ratio: float  # of the mean nRMSE to Perez's
    worst: float  # the ratio on the worst façade
    within_band: float

    def __str__(self):
        return f"{self.ratio:.2f} (worst {self.worst:.2f}, band {self.within_band:.0%})"


def skill(rows, model, perez=None):
    """`perez` has the values to compare with, if they are not those of the same import."""
    rows = rows.assign(reference=rows.perez if perez is None else perez)
    rows = rows.dropna(subset=[model, "reference"])
    ours, theirs = (
        ((rows[column] - rows.true) ** 2).groupby("facade").mean() ** 0.5
        / rows.true.groupby("facade").mean()
        for column in (model, "reference")
    )
    within = rows.true.between(rows[f"{model}_low"], rows[f"{model}_high"]).mean()
    return Skill(ours.mean() / theirs.mean(), (ours / theirs).max(), within)


def run(reference, name, **settings):
    data = measurements(reference, name)
    return scored(imported(name, data, **settings), name, data)


def each_without_its_sensor(reference, name, **settings):
    """The rows of each façade, from an import in which it never had a sensor."""
    parts = (
        run(reference, name, without_sensor=facade, **settings).xs(
            facade, level="facade", drop_level=False
        )
        for facade in REAL[name].facades
    )
    return pd.concat(parts)


def dni_ratio(estimates, erbs, measured):
    """The RMSE of a DNI, divided by that of Erbs's."""
    errors = pd.DataFrame({"ours": estimates - measured, "erbs": erbs - measured}).dropna()
    ours, theirs = (errors**2).mean() ** 0.5
    return ours / theirs


FAULTS = {
    "dirty": lambda reading, data: 0.8 * reading,
    "covered": lambda reading, data: 0.05 * reading,
    "shaded": lambda reading, data: np.minimum(reading, 0.6 * data.dhi + 0.1 * data.ghi),
}


def others_during_a_fault(reference, name, facade, fault, days, **settings):
    """The other façades' rows, while one sensor is wrong on the last `days` days."""
    data = measurements(reference, name)
    spoilt, channel = data.copy(), REAL[name].facades[facade]["channel"]
    start = data.index[-1].normalize() - pd.Timedelta(days=days)
    spoilt.loc[start:, channel] = FAULTS[fault](data[channel], data)[start:].round(1)
    rows = scored(imported(name, spoilt, **settings), name, data)
    return rows[rows.index.get_level_values("end_ts") > start.timestamp()].drop(
        facade, level="facade"
    )


def frozen(reference, learnt_on, used_on, **settings):
    """Holzkirchen's rows of one season, from a state that was learnt on the other and frozen."""
    first, second = (measurements(reference, name) for name in (learnt_on, used_on))
    if first.index[0] > second.index[0]:  # Eight years later, the sun is in the same places.
        second = second.shift(freq=pd.Timedelta(days=2922))
    end = str((first.index[-1] + pd.Timedelta(days=2)).date())
    rows = imported(used_on, pd.concat([first, second]), site_frozen=end, **settings)
    return scored(rows, used_on, second, from_day=1)
