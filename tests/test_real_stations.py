"""Real measurements, through `gvilog import` and the views, against pvlib and pvanalytics."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvanalytics.quality import irradiance as qcrad

from tests.support.real import FACADES
from tests.support.stations import GOLDEN, HOLZKIRCHEN, LYNGBY

SHARED_MODELS = ("isotropic", "klucher", "hay_davies", "reindl", "perez")


def imported(station, path, site, step, facades=FACADES, **settings):
    data = pd.read_csv(path, index_col=0)
    data.index = pd.to_datetime(data.index, utc=True).as_unit("s")
    station.configure(
        station=site | settings,
        timing={"interval": step},
        channels={name: {} for name in data.columns},
        facades=facades,
    )
    assert station.gvilog("import", path).exit_code == 0
    return data


def sun_at_middle(index, site, step):
    middle = index - pd.Timedelta(seconds=step / 2)
    sun = pvlib.solarposition.get_solarposition(middle, *site.values())
    sun["extra"] = pvlib.irradiance.get_extra_radiation(middle)
    return sun.set_index(index)


def view(station, sql, *parameters):
    frame = pd.DataFrame(station.query(sql, *parameters))
    return frame.set_index(pd.to_datetime(frame.iloc[:, 0], unit="s", utc=True))


@pytest.mark.parametrize(
    ("name", "site", "step", "facades"),
    [
        (
            "srrl_2014-07_15min.csv",
            GOLDEN,
            900,
            FACADES | {"roof": {"azimuth": 180, "tilt": 40, "channel": "t40_s"}},
        ),
        ("holzkirchen_2013_10min.csv", HOLZKIRCHEN, 600, FACADES),
    ],
)
def test_gvi_agrees_with_pvlib_and_measured_equals_the_file(
    reference, station, name, site, step, facades
):
    data = imported(station, reference / "data" / name, site, step, facades, albedo=0.23)
    sun = sun_at_middle(data.index, site, step)
    zenith = sun.apparent_zenith
    dni = data.get("dni", ((data.ghi - data.dhi) / np.cos(np.radians(zenith))).clip(lower=0))
    worst = 0
    for facade, plane in facades.items():
        for model in SHARED_MODELS:
            sql = "SELECT * FROM gvi WHERE facade = ? AND model = ? ORDER BY end_ts"
            ours = view(station, sql, facade, model)
            theirs = pvlib.irradiance.get_total_irradiance(
                *(plane.get("tilt", 90), plane["azimuth"], zenith, sun.azimuth),
                *(dni, data.ghi, data.dhi, sun.extra),
                albedo=data.get("albedo", 0.23),
                model=model.replace("_", ""),
            ).poa_global
            compared = (ours.usable == 1) & (zenith < 85)
            assert compared.sum() > 0.95 * (zenith < 85).sum()
            assert ours.measured.tolist() == data[plane["channel"]].tolist()
            difference = (ours.modelled - theirs)[compared].to_numpy()
            worst = np.maximum(worst, np.sqrt(np.mean(difference**2)))
    print(f"{name}: the worst façade and model differ from pvlib by {worst:.3f} W/m² RMS")
    assert worst < 1


def test_a_station_whose_sensors_all_read_noise_is_not_usable(reference, station):
    channels = {name: {"column": name.upper()} for name in ("ghi", "dni", "dhi")}
    station.configure(station=LYNGBY, channels=channels, facades={"south": {"azimuth": 180}})
    station.gvilog("import", reference / "data/dtu_2025_03.csv", "--utc-offset", "+00:00")
    coverage = station.column(
        "SELECT coverage FROM gvi_daily WHERE model = 'perez' AND date > ?", "2025-03"
    )
    print(coverage)
    assert np.median(coverage[:26]) > 0.98
    assert max(coverage[27:]) < 0.35


def test_facade_limits_pass_real_snow_and_low_sun(reference, station):
    data = imported(station, reference / "data/holzkirchen_2018-19_10min.csv", HOLZKIRCHEN, 600)
    facades = station.column("SELECT failed FROM readings WHERE channel GLOB 'v_?'")
    assert data.v_s.max() > 1100
    assert len(facades) == 4 * len(data)
    assert not [tests for tests in facades if "physical" in tests or "rare" in tests]


@pytest.mark.parametrize(
    ("name", "site", "step", "offset", "columns"),
    [
        (
            "irradiance_RMIS_NREL.csv",
            GOLDEN,
            300,
            "-07:00",
            ("irradiance_ghi__7981", "irradiance_dni__7982", "irradiance_dhi__7983"),
        ),
        ("dtu_2025_03.csv", LYNGBY, 60, "+00:00", ("GHI", "DNI", "DHI")),
    ],
)
def test_bsrn_flags_agree_with_pvanalytics(reference, station, name, site, step, offset, columns):
    data = pd.read_csv(reference / "data" / name, index_col=0)[list(columns)]
    data.columns = ["ghi", "dni", "dhi"]
    data.index = pd.to_datetime(data.index).as_unit("s")
    data.to_csv(station.folder / name)
    data = data.tz_localize(offset).tz_convert("UTC")
    station.configure(station=site)
    assert station.gvilog("import", station.folder / name, "--utc-offset", offset).exit_code == 0
    sun = sun_at_middle(data.index, site, step)
    zenith = sun.apparent_zenith

    def ours(channel, test):
        rows = view(station, "SELECT * FROM readings WHERE channel = ?", channel)
        outcome = np.select(
            [rows.failed.str.contains(test), rows.untested.str.contains(test)],
            ["failed", "untested"],
            "passed",
        )
        return pd.Series(outcome, rows.index).reindex(data.index, fill_value="untested")

    failures = 0
    for test, limits in (("physical", "physical"), ("rare", "extreme")):
        for channel, values in data.items():
            check = getattr(qcrad, f"check_{channel}_limits_qcrad")
            passed = check(values, zenith, sun.extra, limits)
            # BSRN's limits include their ends. pvanalytics leaves them out, and fails NaN.
            passed |= values == (-4 if test == "physical" else -2)
            expected = np.select([values.isna(), passed], ["untested", "passed"], "failed")
            assert ours(channel, test).tolist() == expected.tolist()
            failures += (expected == "failed").sum()

    lenient, strict = (
        qcrad.check_irradiance_consistency_qcrad(
            zenith, data.ghi, data.dhi, data.dni, outside_domain=outside
        )
        for outside in (True, False)
    )
    closure, diffuse = (
        pd.Series(np.select([passed, spared], ["passed", "untested"], "failed"), data.index)
        for passed, spared in zip(strict, lenient, strict=True)
    )
    # We also test closure when GHI alone is over 50 W/m², and never test with a part missing.
    summed = data.dhi + data.dni * np.cos(np.radians(zenith)).clip(lower=0)
    ghi_alone = (data.ghi > 50) & (summed <= 50) & (zenith < 93)
    assert ours("ghi", "closure")[~ghi_alone].tolist() == closure[~ghi_alone].tolist()
    assert "untested" not in ours("ghi", "closure")[ghi_alone].tolist()
    diffuse[data.dhi.isna() | (data.ghi == 50)] = "untested"  # BSRN asks for more than 50
    assert ours("dhi", "diffuse_ratio").tolist() == diffuse.tolist()
    print(
        f"{name}: {len(data)} rows, {failures} limit failures, {(closure == 'failed').sum()} "
        f"closure failures, {ghi_alone.sum()} more rows tested for closure"
    )
    assert failures > 100
    assert (closure == "failed").any()
