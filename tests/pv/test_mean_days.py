import numpy as np
import pandas as pd
import pvlib
import pytest

from logger.pv.mean_days import MONTH_DAYS, cosine_day, daily_extraterrestrial, mean_year


def daily(year, watts):
    return np.bincount(year.month, watts * year.hours, minlength=12) / MONTH_DAYS / 1000


def year_of(latitude, clearness=0.5):
    ghi = clearness * daily_extraterrestrial(latitude)
    return ghi, mean_year(latitude, ghi, [10] * 12, [20] * 12)


@pytest.mark.parametrize("latitude", [-34, 70])
def test_the_light_above_the_atmosphere_agrees_with_pvlib(latitude):
    times = pd.date_range("2026-01-01 00:30", periods=8760, freq="h", tz="UTC")
    zenith = pvlib.solarposition.ephemeris(times, latitude, 0).zenith
    watts = pvlib.irradiance.get_extra_radiation(times) * np.cos(np.radians(zenith)).clip(lower=0)
    theirs = watts.groupby(times.month).mean().to_numpy() * 24 / 1000
    assert daily_extraterrestrial(latitude) == pytest.approx(theirs, abs=0.15)


@pytest.mark.parametrize("latitude", [-90, -34, 0, 36, 66.6, 79])
def test_the_steps_add_up_to_each_months_mean_with_pages_diffuse_share(latitude):
    ghi, year = year_of(latitude)
    sky = year.sky
    assert daily(year, sky.ghi) == pytest.approx(ghi)
    assert daily(year, sky.dhi) == pytest.approx(ghi * (1 - 1.13 * 0.5))
    assert sky.dhi + sky.dni * sky.sun.cos_zenith == pytest.approx(sky.ghi)


def test_noon_has_the_share_of_the_day_that_collares_pereira_and_rabl_give():
    # At the equator ωs is 90°, so a = 0.660, b = 0.423 and r = π/24 · (a + b) = 0.142.
    ghi, year = year_of(0)
    noons = year.sky.ghi[year.month == 2].reshape(31, -1).max(axis=1)
    assert noons.mean() / (1000 * ghi[2]) == pytest.approx(0.142, abs=0.002)


def test_twilight_beside_the_polar_night_is_not_taken_for_beam():
    ghi = 0.5 * daily_extraterrestrial(70)
    ghi[0] = 0.08
    year = mean_year(70, ghi, [0] * 12, [0] * 12)
    assert daily(year, year.sky.dhi)[0] == pytest.approx(0.08)
    assert year.sky.dni[year.month == 0] == pytest.approx(0, abs=1e-6)


def test_the_day_is_coldest_at_sunrise_and_warmest_at_two():
    hours = np.array([5, 9.5, 14, 21.5, 29])
    air = cosine_day(np.radians(15 * (hours - 12)), np.radians(105), 10, 20)
    assert air == pytest.approx([10, 15, 20, 15, 10])
