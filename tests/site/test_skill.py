"""`site` and `fused` on real stations. `make skill` prints all the figures."""

from functools import cache

import pytest

from tests.support import skill as scores
from tests.support.skill import dni_ratio, skill

WALLS = ("srrl", "holzkirchen", "snow")
run = cache(scores.run)
GHI = {"horizontals": ("ghi",)}


@pytest.mark.parametrize(
    ("name", "site", "fused"),
    [("srrl", 0.75, 0.62), ("holzkirchen", 0.70, 0.57), ("snow", 0.60, 0.47), ("nist", 1, 1)],
)
def test_with_all_components(reference, name, site, fused):
    for model, highest in (("site", site), ("fused", fused)):
        result = skill(run(reference, name), model)
        assert (result.ratio <= highest, result.worst <= 1.02) == (True, True), result
        assert 0.90 <= result.within_band <= 0.985


@pytest.mark.parametrize("name", WALLS)
def test_with_ghi_alone(reference, name):
    rows = run(reference, name, **GHI)
    assert skill(rows, "site").worst <= 1.02
    assert skill(rows, "fused").worst <= 0.8
    assert dni_ratio(rows.dni_estimated, rows.dni_used, run(reference, name).dni_used) <= 0.62


def test_a_facade_that_never_had_a_sensor_takes_the_snow_from_the_others(reference):
    rows = run(reference, "snow", without_sensor="north", **GHI).xs(
        "north", level=1, drop_level=False
    )
    assert skill(rows, "fused").ratio < 0.5


@pytest.mark.parametrize("fault", scores.FAULTS)
def test_one_bad_sensor_does_not_spoil_the_others(reference, fault):
    rows = scores.others_during_a_fault(reference, "srrl", "east", fault, days=10)
    assert skill(rows, "fused").ratio <= skill(rows, "site").ratio + 0.03


@pytest.mark.parametrize("seasons", [("holzkirchen", "snow"), ("snow", "holzkirchen")])
def test_a_frozen_state_in_another_season(reference, seasons):
    result = skill(scores.frozen(reference, *seasons, compute=["perez", "site"]), "site")
    assert (result.worst <= 1.02, 0.90 <= result.within_band <= 0.98) == (True, True), result


@pytest.mark.parametrize("method", ["dirint", "variability"])
def test_the_newer_decompositions_beat_erbs_on_a_station_that_they_have_not_seen(reference, method):
    erbs = run(reference, "srrl", **GHI)
    rows = scores.run(reference, "srrl", decomposition=method, compute=["perez"], **GHI)
    assert skill(rows, "perez", erbs.perez).ratio < 0.92
