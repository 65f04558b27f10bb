"""DIRINT and the clear sky against pvlib, the causal decomposition, and a DNI that is derived."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from logger.solar import Sun, complete, dirint, ghi_clear, qc, solar_position, variability
from logger.solar.position import select_sun
from tests.support.stations import HOLZKIRCHEN, MIDNIGHT, steps

ELEVATION = HOLZKIRCHEN["elevation"]


@pytest.fixture
def real(reference):
    ghi = pd.read_csv(reference / "data/holzkirchen_2013_10min.csv", index_col=0).ghi.dropna()
    ghi.index = pd.to_datetime(ghi.index, utc=True)
    times = ghi.index.as_unit("s").asi8
    return ghi, times, solar_position(times - 300, **HOLZKIRCHEN)


def test_dirint_equals_pvlib_s(real):
    ghi, times, sun = real
    pressure = pvlib.atmosphere.alt2pres(ELEVATION)
    theirs = pvlib.irradiance.dirint(ghi, pd.Series(sun.zenith, ghi.index), ghi.index, pressure)
    errors = np.abs(dirint(sun, ghi, times, ELEVATION).dni - theirs)[sun.zenith < 85]
    # pvlib's extraterrestrial irradiance differs a little, which can move a row to the next bin.
    assert np.mean(errors < 1) > 0.995


@pytest.mark.parametrize("elevation", [0, 1829])
def test_the_clear_sky_equals_pvlib_s(real, elevation):
    *_, sun = real
    relative = pvlib.atmosphere.get_relative_airmass(sun.zenith)
    airmass = pvlib.atmosphere.get_absolute_airmass(relative, pvlib.atmosphere.alt2pres(elevation))
    with np.errstate(invalid="ignore", divide="ignore"):
        theirs = pvlib.clearsky.ineichen(sun.zenith, airmass, 3, elevation, sun.dni_extra)["ghi"]
    np.testing.assert_allclose(ghi_clear(sun, elevation), theirs, atol=0.05)


def test_the_view_has_the_clear_sky_s_mean_over_each_interval(station):
    station.configure(timing={"interval": 3600}).store(
        ts := steps(MIDNIGHT, 2880), station.weather(ts)
    )
    place = station.config.station
    fine = ghi_clear(place.sun(ts - 15), place.elevation).reshape(24, -1).mean(axis=1)
    np.testing.assert_allclose(station.column("SELECT ghi_clear FROM horizontal"), fine, atol=1.5)


def test_variability_depends_only_on_the_last_hour(real):
    ghi, times, sun = real
    whole = variability(sun, ghi, times, ELEVATION).dni
    sunny = np.flatnonzero(whole > 300)
    for row in sunny[::200]:
        rows = slice(row - 6, row + 1)
        part = variability(select_sun(sun, rows), ghi.iloc[rows], times[rows], ELEVATION)
        assert part.dni[-1] == whole[row]
    assert len(sunny) > 600


def test_the_same_ghi_has_less_beam_under_a_changing_sky():
    sun, times = Sun(np.full(121, 40), 180, 1366), steps(0, 121)
    steady, changing = np.full(121, 780.0), np.resize([780.0, 250.0], 121)
    assert variability(sun, changing, times).dni[-1] < variability(sun, steady, times).dni[-1] - 100


@pytest.mark.parametrize("method", ["dirint", "variability"])
def test_any_readings_give_a_sky_that_closes(method):
    random = np.random.default_rng(1)
    sun = Sun(random.uniform(0, 100, 3000), 180, 1366)
    ghi = random.uniform(-50, 2500, 3000) * random.choice([0.01, 0.4, 1, np.nan], 3000)
    sky = complete(sun, ghi, decomposition=method, times=steps(0, 3000, 900))
    known = ~np.isnan(ghi)
    assert ((sky.dni >= 0) & (sky.dni <= 1366))[known].all()
    assert np.isnan(sky.dni[~known]).all()
    if method == "variability":  # DIRINT, like pvlib's, can give more beam than there is GHI.
        np.testing.assert_allclose(sky.dhi + sky.dni * sun.cos_zenith, sky.ghi, atol=1e-6)


@pytest.mark.parametrize("times", [(), [2, 1], [1, 2, 3]])
def test_times_that_do_not_fit_are_refused(times):
    with pytest.raises(ValueError, match="times must be"):
        complete(Sun([30, 30], 180, 1366), [500, 600], decomposition="variability", times=times)


def test_a_frosted_sensor_at_a_low_sun_gives_no_impossible_beam():
    sun = Sun(82, 180, 1410)
    believable, frosted = 130, 200  # With a DHI of 30, these leave a DNI of 719 and 1,221.
    assert complete(sun, believable, dhi=30).dni == pytest.approx(719, abs=1)
    assert complete(sun, frosted, dhi=30).dni < 850
    outcomes = qc.k_index(sun, [believable, frosted], np.nan, 30)
    assert outcomes["ghi"].tolist() == outcomes["dhi"].tolist() == [qc.PASSED, qc.FAILED]
