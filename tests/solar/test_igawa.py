import numpy as np
import pandas as pd
import pytest

from logger.solar import Sky, Sun, sky_class, sky_index, solar_position
from tests.support.stations import LYNGBY


def test_a_real_month_against_the_equations(reference):
    data = pd.read_csv(reference / "data/dtu_2025_03.csv", index_col=0, parse_dates=True)
    sun = solar_position(data.index - pd.Timedelta("30s"), **LYNGBY)
    m, high = sun.airmass, sun.zenith < 75
    standard = 0.01299 + 0.07698 * m - 0.003857 * m**2 + 0.0001054 * m**3 - 0.000001031 * m**4
    cloudless = ((1 - data.DHI / data.GHI) / (1 - standard)).clip(lower=0)
    expected = data.GHI / (0.84 * sun.dni_extra / m * np.exp(-0.0675 * m)) + np.sqrt(cloudless)
    assert expected[high & (data.DNI > 800)].median() == pytest.approx(2.04, abs=0.005)
    assert expected[high & (data.DNI < 2)].median() == pytest.approx(0.21, abs=0.005)

    index = sky_index(Sky(sun, data.GHI, data.DNI, data.DHI))

    # The station's sensors are dead for the last days; we count their negative readings as zero.
    lit = high & (data.GHI > 0) & (data.DHI >= 0) & data.DNI.notna()
    assert index[lit] == pytest.approx(expected[lit].to_numpy())


def test_class_boundaries():
    assert sky_class([0.3, 0.31, 0.6, 0.61, 1.5, 1.51, 1.69, 1.7, np.nan]).tolist() == [
        "overcast",
        *["near_overcast"] * 2,
        *["intermediate"] * 2,
        *["near_clear"] * 2,
        "clear",
        "",
    ]


def test_more_diffuse_than_global_is_overcast_and_low_sun_has_no_class():
    sky = Sky(Sun([50, 86, 100], 180, 1366), ghi=50, dni=0, dhi=55)
    assert sky_class(sky_index(sky)).tolist() == ["overcast", "", ""]
