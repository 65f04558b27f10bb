import numpy as np
import pandas as pd
import pvlib
import pytest

from logger.solar import solar_position
from tests.support.stations import at


@pytest.mark.parametrize("latitude", [-90, -77.8, -33.9, -23.4, 0, 23.4, 42.35, 66.6, 78.2, 90])
def test_agrees_with_spa_from_1990_to_2060(latitude):
    random = np.random.default_rng(round(latitude) + 90)
    ts = random.integers(at("1990-01-01T00:00Z"), at("2061-01-01T00:00Z"), 20_000)
    longitude, elevation = random.uniform(-180, 180), random.uniform(0, 4000)
    index = pd.to_datetime(ts, unit="s", utc=True)
    spa = pvlib.solarposition.get_solarposition(index, latitude, longitude, elevation)

    sun = solar_position(ts, latitude, longitude, elevation)

    along_horizon = ((sun.azimuth - spa.azimuth + 180) % 360 - 180) * sun.sin_zenith
    apart = np.hypot(sun.zenith - spa.apparent_zenith, along_horizon)
    # SPA's refraction stops dead at this elevation, so no two programs agree right on it.
    off_the_edge = abs(spa.elevation + 0.8334) > 0.005
    assert apart[off_the_edge].max() < 0.005
    assert off_the_edge.mean() > 0.999


def test_midnight_sun_stands_in_the_north():
    sun = solar_position(at("2026-06-21T23:00Z"), 78.22, 15.65)
    assert sun.up
    assert sun.zenith == pytest.approx(180 - 78.22 - 23.44, abs=0.2)
    assert sun.azimuth % 359 < 1


def test_southern_noon_sun_stands_in_the_north():
    sun = solar_position(at("2026-06-21T01:57Z"), -33.87, 151.21)
    assert sun.zenith == pytest.approx(33.87 + 23.44, abs=0.1)
    assert sun.azimuth % 359 < 1


def test_extraterrestrial_irradiance_and_air_mass_agree_with_pvlib():
    index = pd.date_range("2024-01-01", "2025-12-31", freq="7h", tz="UTC")
    sun = solar_position(index.tz_convert(None), 42, -3)
    assert sun.dni_extra == pytest.approx(pvlib.irradiance.get_extra_radiation(index).values)
    expected = pvlib.atmosphere.get_relative_airmass(sun.zenith[sun.up])
    assert sun.airmass[sun.up] == pytest.approx(expected)


def test_times_that_are_not_utc_numbers_are_refused():
    with pytest.raises(TypeError, match="Unix seconds"):
        solar_position(["2026-06-21"], 42, -3)


def test_a_position_does_not_depend_on_the_others_that_are_asked_for():
    ts = at("2025-12-30T00:00Z") + np.random.default_rng(0).integers(0, 5 * 86400, 200)
    ts = np.append(ts, np.nan).reshape(3, 67)
    with np.errstate(invalid="ignore"):
        together = solar_position(ts, 42.35, -3.69)
        for name in ("zenith", "azimuth", "dni_extra"):
            alone = [[getattr(solar_position(t, 42.35, -3.69), name) for t in row] for row in ts]
            np.testing.assert_array_equal(getattr(together, name), alone)
    assert solar_position([], 42.35, -3.69).zenith.shape == (0,)
