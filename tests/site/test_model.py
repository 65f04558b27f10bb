"""The `site` model by itself, on simulated days."""

from functools import cache

import numpy as np
import pytest

from logger.site import Conditions, Season, SiteState, conditions_on, estimate, learn
from logger.solar import Plane, Sky, Sun, solar_position, transpose
from logger.solar.sky import select_sky
from tests.support.stations import at

NEW_YEAR = at("2026-01-01T00:00Z")
JANUARY, JUNE = 10, 160
SOUTH, EAST = Plane(90, 180), Plane(90, 90)
BEHIND_A_TOWER = Plane(90, 180, [(150, 0), (151, 40), (200, 40), (201, 0)])


class SimulatedConditions(Conditions):
    """Conditions that also keep the sky and the plane that they were made from."""

    def __new__(cls, sky, plane, season):
        (parts,) = conditions_on([plane], sky, perez(sky, plane)[None], season)
        conditions = super().__new__(cls, *parts)
        conditions.sky, conditions.plane, conditions.season = sky, plane, season
        return conditions

    def rows(self, chosen):
        return SimulatedConditions(
            select_sky(self.sky, chosen),
            self.plane,
            Season(*(part[chosen] for part in self.season)),
        )


def perez(sky, plane, albedo=0.2):
    return transpose(sky, plane, "perez", albedo=albedo)["perez"].total


def day(number, plane=SOUTH, step=600, clearness=None, latitude=45):
    """By default the sky clears and clouds over, differently each day."""
    share = (np.arange(86400 // step) + 0.5) * step / 86400
    times = NEW_YEAR + 86400 * (number + share)
    sun = solar_position(times, latitude, 0)
    if clearness is None:
        clearness = np.clip(0.5 + 0.7 * np.sin(25 * share + 2.4 * number), 0, 1)
    dni = clearness * 1000 * np.exp(-0.1 * sun.airmass)
    dhi = (300 - 200 * clearness) * sun.cos_zenith + 3
    sky = Sky(sun, dni * sun.cos_zenith + dhi, dni, dhi)
    return SimulatedConditions(sky, plane, Season.at(times, latitude))


def bright(conditions):
    """The readings over a pale ground, from a sensor that reads high."""
    return 1.05 * perez(conditions.sky, conditions.plane, albedo=0.35)


def snowy(conditions):
    return 1.05 * perez(conditions.sky, conditions.plane, albedo=0.85)


def shaded(conditions):
    return perez(conditions.sky, BEHIND_A_TOWER)


def trained(truth, days, state=None, step=600, **weather):
    state = state or SiteState.blank()
    for number in days:
        conditions = day(number, step=step, **weather)
        state = learn(state, conditions, truth(conditions), np.full(86400 // step, step))
    return state


@cache
def settled():
    return trained(bright, range(JUNE - 14, JUNE))


def error_ratio(state, truth, conditions):
    """The RMS error as a share of Perez's."""
    errors = estimate(state, conditions).value - truth(conditions)
    return np.linalg.norm(errors) / np.linalg.norm(conditions.perez - truth(conditions))


def any_conditions(plane, count=600):
    """Components that need not agree, with the sun anywhere, and some of each at its limits."""
    random = np.random.default_rng(1)
    zenith = np.append(random.uniform(0, 100, count - 4), [0, 0, 89.999, 90])
    azimuth = np.append(random.uniform(0, 360, count - 4), [0, 360, 360, 0])
    components = random.uniform(-300, 1500, (3, count)) * random.choice([0.01, 1], count)
    components[0, ::50] = np.nan
    sky = Sky(Sun(zenith, azimuth, 1366), *components)
    times = NEW_YEAR + 86400 * random.uniform(JUNE - 60, JUNE + 60, count)
    return SimulatedConditions(sky, plane, Season.at(times, 45))


def test_a_blank_state_gives_perez_and_no_band():
    conditions = any_conditions(SOUTH)
    value, low, high, *_ = estimate(SiteState.blank(), conditions)
    np.testing.assert_array_equal(value, conditions.perez)
    assert np.isnan([low, high]).all()


@pytest.mark.parametrize(
    ("plane", "latitude"), [(EAST, 45), (Plane(90, 0), -35), (Plane(40, 180), 23), (SOUTH, 70)]
)
def test_a_week_removes_most_of_the_error(plane, latitude):
    site = {"plane": plane, "latitude": latitude}
    state = trained(bright, range(JUNE - 7, JUNE), **site)
    assert error_ratio(state, bright, day(JUNE, **site)) < 0.15


def test_a_site_that_follows_perez_stays_at_perez():
    state = trained(lambda conditions: conditions.perez, range(JUNE - 3, JUNE))
    np.testing.assert_allclose(estimate(state, day(JUNE)).value, day(JUNE).perez)


def test_the_span_of_the_intervals_does_not_change_how_much_is_learnt():
    conditions = day(JUNE + 1)
    short, long = (estimate(trained(bright, [JUNE], step=s), conditions) for s in (60, 3600))
    correction = np.linalg.norm(short.value - conditions.perez)
    assert np.linalg.norm(short.value - long.value) < 0.1 * correction
    assert np.sum(short.high - short.value) == pytest.approx(np.sum(long.high - long.value), 0.1)


@pytest.mark.parametrize("plane", [SOUTH, BEHIND_A_TOWER])
def test_an_element_does_not_depend_on_its_batch(plane):
    conditions = any_conditions(plane, count=150)
    together = np.array(estimate(settled(), conditions))
    for size in (1, 7):
        parts = [conditions.rows(slice(row, row + size)) for row in range(0, 150, size)]
        np.testing.assert_array_equal(np.hstack([estimate(settled(), p) for p in parts]), together)


def test_a_restored_state_estimates_and_learns_exactly_the_same():
    data = settled().to_bytes()
    restored = SiteState.from_bytes(data)
    assert len(data) < 30_000
    np.testing.assert_array_equal(estimate(restored, day(JUNE)), estimate(settled(), day(JUNE)))
    assert trained(snowy, [JUNE], restored) == trained(snowy, [JUNE], settled()) != restored
    assert settled().to_bytes() == data


def test_another_layout_or_a_damaged_state_is_refused():
    data = settled().to_bytes()
    flipped = data[:99] + bytes([data[99] ^ 1]) + data[100:]
    for wrong in (b"", data[:-1], data + b"\0", data[:4] + b"\xff" + data[5:], flipped):
        with pytest.raises(ValueError, match="state"):
            SiteState.from_bytes(wrong)


@pytest.mark.parametrize("reading", [np.nan, np.inf, 0, -50, 1e30])
def test_a_dead_or_wild_sensor_leaves_the_state_unchanged(reading):
    assert learn(settled(), day(JUNE), np.full(144, float(reading)), 600) is settled()


@pytest.mark.parametrize("rows", [slice(0), slice(12)], ids=["no rows", "night"])
def test_a_day_without_daylight_leaves_the_state_unchanged(rows):
    conditions = day(JUNE).rows(rows)
    assert learn(settled(), conditions, conditions.perez + 1, 600) is settled()
    np.testing.assert_array_equal(estimate(settled(), conditions).value, conditions.perez)


@pytest.mark.parametrize(
    "gain",
    [0.5, 2, np.arange(144) > 60, np.where(np.arange(144) % 20, 1, 3)],
    ids=["half covered", "doubled", "covered until ten", "spikes"],
)
def test_one_bad_day_does_not_spoil_the_next(gain):
    state = trained(lambda conditions: gain * bright(conditions), [JUNE], settled())
    assert error_ratio(state, bright, day(JUNE + 1)) < 0.15


def test_a_large_change_that_lasts_is_believed():
    def dim(conditions):
        return 0.6 * conditions.perez

    state = trained(dim, range(JUNE, JUNE + 14), settled())
    assert error_ratio(state, dim, day(JUNE + 14)) < 0.25


def test_snow_is_followed_from_the_day_after_it_comes_or_goes():
    state = trained(snowy, [JUNE], settled())
    assert error_ratio(state, snowy, day(JUNE + 1)) < 0.1
    state = trained(bright, [JUNE + 1], state)
    assert error_ratio(state, bright, day(JUNE + 2)) < 0.2


def test_an_idle_state_forgets_the_snow_and_keeps_the_site():
    state = trained(snowy, [JUNE], settled())
    assert state.after(0) is state
    assert error_ratio(state, bright, day(JUNE + 365)) > 2
    assert error_ratio(state.after(365), bright, day(JUNE + 365)) < 0.25


def test_a_winter_shadow_is_learnt_spares_the_summer_and_is_remembered():
    state = trained(shaded, range(JANUARY - 10, JANUARY))
    assert error_ratio(state, shaded, day(JANUARY, clearness=1)) < 0.3
    state = trained(shaded, range(JANUARY, JUNE, 5), state)
    summer = day(JUNE, clearness=1)
    assert estimate(state, summer).value.sum() == pytest.approx(shaded(summer).sum(), rel=0.03)
    state = trained(shaded, range(JUNE, JUNE + 90, 3), state)
    assert error_ratio(state, shaded, day(JANUARY + 360, clearness=1)) < 0.3


def test_an_unseen_sun_position_gets_perez_with_a_wider_band():
    winter, summer = day(JANUARY).rows(slice(66, 78)), day(JUNE).rows(slice(66, 78))
    unseen, seen = estimate(settled(), winter), estimate(settled(), summer)
    np.testing.assert_array_equal(unseen.value, winter.perez)
    assert (unseen.high / unseen.value).min() > (seen.high / seen.value).max()


def test_an_unseen_sky_gets_perez():
    state = trained(bright, range(JUNE - 5, JUNE), clearness=0)
    clear = day(JUNE, clearness=1).rows(slice(50, 94))
    np.testing.assert_array_equal(estimate(state, clear).value, clear.perez)
    assert error_ratio(state, bright, day(JUNE, clearness=0)) < 0.15


@pytest.mark.parametrize("noise", [0.03, 0.15])
def test_the_band_settles_on_95_percent_whatever_the_noise(noise):
    random, state, inside = np.random.default_rng(2), SiteState.blank(), []
    for number in range(JUNE, JUNE + 50):
        conditions = day(number)
        measured = bright(conditions) * (1 + noise * random.standard_normal(144))
        _, low, high, *_ = estimate(state, conditions)
        inside.append(((low <= measured) & (measured <= high))[conditions.sky.ghi > 20])
        state = learn(state, conditions, measured, 600)
    assert 0.93 < np.concatenate(inside[25:]).mean() < 0.97


@pytest.mark.parametrize("plane", [SOUTH, BEHIND_A_TOWER, Plane(0, 0), Plane(180, 0)])
def test_estimates_stay_plausible_after_absurd_readings(plane):
    random, state, conditions = np.random.default_rng(3), SiteState.blank(), any_conditions(plane)
    for _ in range(10):
        measured = conditions.perez * random.uniform(0, 3, 600) + random.normal(0, 100, 600)
        state = learn(state, conditions, measured, 3600)
    assert not state.is_blank
    value, low, high, *_ = estimate(state, conditions)
    known, down = ~np.isnan(conditions.perez), ~conditions.sky.sun.up
    assert np.isnan([value[~known], low[~known], high[~known]]).all()
    np.testing.assert_array_equal(value[down], conditions.perez[down])
    assert ((low >= 0) & (low <= value) & (value < high) & np.isfinite(high))[known].all()
    available = 1.3 * conditions.perez + conditions.sky.ghi + conditions.sky.dni
    assert (value <= np.minimum(available, np.maximum(conditions.perez, 1800)) + 1e-9)[known].all()
