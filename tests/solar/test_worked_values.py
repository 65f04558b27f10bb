"""The models that pvlib lacks, against values worked from the published equations with `bc`.

Throughout, S = 1400 W/m² and GHI closes. `off` is the sun's azimuth less the plane's.
"""

import math

import pytest

from logger.solar import Plane, Sky, Sun, transpose


def sky_diffuse(model, zenith, off, tilt, dni, dhi, **options):
    ghi = dhi + dni * math.cos(math.radians(zenith))
    sky = Sky(Sun(zenith, 180 + off, 1400), ghi, dni, dhi)
    return transpose(sky, Plane(tilt, 180), [model], **options)[model].sky_diffuse


@pytest.mark.parametrize(
    ("zenith", "off", "tilt", "expected"),
    [
        (60, 30, 90, 150),  # cos θ = 0.75 over cos Z = 0.5
        (60, 0, 60, 200),
        (60, 30, 0, 100),
        (60, 120, 90, 0),
    ],
)
def test_circumsolar(zenith, off, tilt, expected):
    assert sky_diffuse("circumsolar", zenith, off, tilt, 500, 100) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("case", "region", "expected"),
    [
        ((60, 30, 90, 700, 100), "southern_europe", 114.9961),  # F 0.5, N −0.52544, T 0.79992
        ((60, 30, 90, 700, 100), "northern_europe", 110.8122),  # N −0.37884
        ((60, 30, 90, 700, 100), "japan", 132.9635),  # N −1.155
        ((60, 30, 90, 700, 100), "world", 125.0151),  # N −0.8765
        ((60, 30, 40, 700, 100), "southern_europe", 137.4803),  # T 1.01937, cos θ 0.86511
        ((60, 150, 90, 700, 100), "southern_europe", 35.6005),  # in shade: T 0.356
        ((60, 30, 90, 10, 100), "southern_europe", 35.6005),  # overcast
        ((86, 30, 90, 280, 30), "southern_europe", 66.5453),  # low sun: F 0.2, T 0.59549
    ],
)
def test_muneer(case, region, expected):
    assert sky_diffuse("muneer", *case, muneer_region=region) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("case", "expected"),
    [  # A case for each clearness bin; between them they take every branch of a and c.
        ((60, 30, 90, 0, 200), 113.1987),  # F1 0.11832, F2 −0.05233, a 0.75, c 0.5
        ((60, 30, 90, 40, 200), 126.7942),  # F1 0.16551, F2 −0.03154
        ((60, 80, 90, 100, 200), 95.4859),  # the disc partly behind the façade: a 0.19478
        ((60, 105, 90, 200, 200), 80.1443),  # the sun behind the façade: a 0.02528
        ((60, 150, 90, 400, 200), 77.3020),  # the whole disc behind it: a 0
        ((80, 30, 90, 300, 80), 114.9151),  # the disc partly set: a 0.597, c 0.21049
        ((80, 95, 90, 480, 60), 37.1968),  # both: a 0.04899
        ((30, 30, 40, 900, 80), 88.5664),  # F1 0.4282, F2 0.21239
    ],
)
def test_perez_1987(case, expected):
    assert sky_diffuse("perez_1987", *case) == pytest.approx(expected, abs=1e-3)
