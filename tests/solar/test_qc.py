import numpy as np
import pytest

from logger.solar import Plane, Sun, qc
from logger.solar.qc import FAILED, NOT_TESTED, PASSED

NAN = np.nan


def sun(zenith):
    return Sun(zenith, 180, 1400)


@pytest.mark.parametrize(
    ("test", "sensor", "lowest", "highest"),
    [  # μ = 0.5, so μ^1.2 = 0.43528 and μ^0.2 = 0.87055
        (qc.physical, "ghi", -4, 1014.08),
        (qc.physical, "dhi", -4, 628.92),
        (qc.physical, "dni", -4, 1400),
        (qc.physical, "reflected", -4, 781.26),
        (qc.physical, Plane(90, 180), -4, 2033.93),
        (qc.physical, Plane(90, 0), -4, 821.50),
        (qc.rare, "ghi", -2, 781.26),
        (qc.rare, "dhi", -2, 487.04),
        (qc.rare, "dni", -2, 1167.83),
        (qc.rare, "reflected", -2, 659.39),
        (qc.rare, Plane(90, 180), -2, 1645.52),
    ],
)
def test_limits(test, sensor, lowest, highest):
    values = [lowest - 0.02, lowest, highest - 0.02, highest + 0.02, NAN]
    assert test(sun(60), values, sensor).tolist() == [FAILED, PASSED, PASSED, FAILED, NOT_TESTED]


def test_a_facade_may_be_lit_at_sunrise_but_not_at_night():
    assert qc.rare(sun([90.5, 110]), 300, Plane(90, 180)).tolist() == [PASSED, FAILED]


@pytest.mark.parametrize(
    ("zenith", "ghi", "dni", "dhi", "outcome"),
    [
        (60, 539, 800, 100, PASSED),
        (60, 541, 800, 100, FAILED),
        (60, 459, 800, 100, FAILED),
        (80, 114, 0, 100, PASSED),
        (80, 84, 0, 100, FAILED),
        (60, 0, 800, 100, FAILED),  # a dead GHI sensor
        (60, 500, 0, 0, FAILED),
        (60, 40, 0, 40, NOT_TESTED),  # consistent but dim is no failure
        (94, 60, 0, 10, NOT_TESTED),
        (60, 500, NAN, 100, NOT_TESTED),
    ],
)
def test_closure(zenith, ghi, dni, dhi, outcome):
    assert qc.closure(sun(zenith), ghi, dni, dhi) == outcome


def test_diffuse_ratio():
    zenith, ghi = [60, 60, 80, 80, 60, 60], [100, 100, 100, 100, 50, 100]
    outcomes = qc.diffuse_ratio(sun(zenith), ghi, [104, 106, 109, 111, 90, NAN])
    assert outcomes.tolist() == [PASSED, FAILED, PASSED, FAILED, NOT_TESTED, NOT_TESTED]


@pytest.mark.parametrize(
    ("components", "expected"),
    [  # S·μ = 700
        ((500, 800, 100), (PASSED, PASSED, PASSED)),
        ((300, 800, 100), (FAILED, FAILED, NOT_TESTED)),  # Kn over Kt
        ((700, 1131, 100), (PASSED, FAILED, PASSED)),  # over 1100 + 0.03 × 1000
        ((700, 1129, 100), (PASSED, PASSED, PASSED)),
        ((946, NAN, NAN), (FAILED, NOT_TESTED, NOT_TESTED)),  # Kt over 1.35
        ((500, NAN, 481), (FAILED, NOT_TESTED, FAILED)),  # bright, yet all diffuse
        ((50, 800, 50), (NOT_TESTED, NOT_TESTED, NOT_TESTED)),
    ],
)
def test_k_index(components, expected):
    assert tuple(qc.k_index(sun(60), *components, elevation=1000).values()) == expected


def test_tracker_off():
    outcomes = qc.tracker_off(
        sun([60, 60, 60, 86, 60]), [374, 372, 374, 374, 374], [23, 0, 25, 0, NAN]
    )
    assert outcomes.tolist() == [FAILED, PASSED, PASSED, NOT_TESTED, NOT_TESTED]


class TestStuck:
    def outcomes(self, minutes, values, zenith=40):
        times = np.array(minutes) * 60
        return "".join("-pF"[n] for n in qc.stuck(sun([zenith] * len(times)), times, values))

    def test_it_fails_after_half_an_hour_and_recovers_at_once(self):
        assert self.outcomes(range(0, 80, 10), [1, 2, 3, 3, 3, 3, 3, 4]) == "---ppFFp"

    def test_missing_readings_do_not_break_a_run(self):
        assert self.outcomes(range(0, 50, 10), [3, NAN, 3, 3, 3]) == "---FF"

    def test_a_long_gap_does(self):
        assert self.outcomes([0, 10, 20, 200, 210, 220, 230], [3] * 7) == "------F"

    def test_two_equal_hours_are_no_evidence(self):
        assert self.outcomes([0, 60, 120], [3] * 3) == "---"

    def test_night_is_not_tested(self):
        assert self.outcomes(range(0, 50, 10), [0] * 5, zenith=100) == "-----"
