import numpy as np
import pandas as pd
import pvlib
import pytest

from logger.solar import Sun, complete, disc, erbs, solar_position

INDEX = pd.date_range("2025-01-01", "2026-01-01", freq="97min", tz="UTC")
SUN = solar_position(INDEX.tz_convert(None), 42, -3, 856)
GHI = np.random.default_rng(1).uniform(0, 0.95, len(INDEX)) * SUN.dni_extra * SUN.cos_zenith


def test_erbs_agrees_with_pvlib():
    expected, sky = pvlib.irradiance.erbs(GHI, SUN.zenith, INDEX), erbs(SUN, GHI)
    assert sky.dni == pytest.approx(expected["dni"].values, abs=1e-6)
    assert sky.dhi == pytest.approx(expected["dhi"].values, abs=1e-6)


def test_disc_agrees_with_pvlib():
    pressure = pvlib.atmosphere.alt2pres(856)
    expected = pvlib.irradiance.disc(GHI, SUN.zenith, INDEX, pressure)["dni"].values
    assert disc(SUN, GHI, 856).dni == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("absent", ["ghi", "dni", "dhi"])
def test_any_two_components_give_the_third(absent):
    whole = {"ghi": 500, "dni": 800, "dhi": 100}
    sky = complete(Sun(60, 180, 1400), **whole | {absent: np.nan})
    assert (sky.ghi, sky.dni, sky.dhi) == pytest.approx((500, 800, 100))


def test_each_instant_takes_the_best_that_it_has():
    sun, nan = Sun([60] * 4, 180, 1400), np.nan
    sky = complete(sun, [500, 500, nan, nan], [700, nan, 700, nan], [100, nan, nan, 100])
    assert sky.dni == pytest.approx([700, erbs(sun, 500).dni[0], nan, nan], nan_ok=True)
    assert complete(sun, 500, decomposition="disc").dni == pytest.approx(disc(sun, 500).dni)


def test_an_offset_at_sunrise_does_not_become_a_beam():
    assert complete(Sun(89.95, 90, 1400), ghi=12, dhi=10).dni < 25
