import re

import numpy as np
import pytest
from pytest import approx
from statsmodels.stats.diagnostic import lilliefors

from logger.report import uncertainty
from logger.report.albedo import from_reflectance
from logger.report.daily_energy import daily_energy, energy_by_day
from logger.report.data_quality import HOUR_STATES, data_quality, hour_states
from logger.report.errors import best_model, errors
from logger.report.operating_conditions import operating_conditions
from logger.report.study import Choices, Study
from tests.support.intervals import made_intervals
from tests.support.real import FACADES
from tests.support.stations import MIDNIGHT, at, steps


def study_of(station, ends, choices=None, **columns):
    return Study(
        station.config, made_intervals(station.config, ends, **columns), choices or Choices()
    )


def test_table_3_of_diez_mediavilla_follows_from_its_table_2(reference, station):
    paper = (reference / "papers" / "diez-mediavilla-2019-burgos.txt").read_text()
    rows = [row.split() for row in re.findall(r"(?m)^[A-Z][a-z]+\t([\d.\t]+)$", paper)]
    table_2, table_3 = (np.array([r for r in rows if len(r) == n], dtype=float) for n in (6, 4))
    order = ("south", "east", "west", "north")
    station.configure(
        timing={"interval": 3600},
        channels={facade["channel"]: {} for facade in FACADES.values()},
        facades={name: FACADES[name] for name in order},
    )
    ends = steps(at("2015-01-01T00:00Z"), 8760, 3600)
    months = (ends - 1).astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    *facades, _, ghi = (
        table_2[months].T * 1000 * (ends % 86400 == 43200)
    )  # each day in its noon hour
    result = daily_energy(
        study_of(station, ends, ghi=ghi, measured=dict(zip(order, facades, strict=True)))
    )

    assert list(result.by_month) == list(range(1, 13))
    for means, given, shares in zip(result.by_month.values(), table_2, table_3, strict=True):
        assert means.sum_of_facades.kwh_m2 == approx(given[4], abs=0.025)
        for name, printed, share in zip(order, given, shares, strict=False):
            rounding = share * (0.005 / printed + 0.005 / given[5]) + 0.05
            assert means.facades[name].ghi_percent == approx(share, abs=rounding)


def test_trapezoids_equal_the_sum_on_a_whole_day_and_bridge_a_gap(station):
    ends = steps(MIDNIGHT, 288, 600)
    study = study_of(station, ends, Choices(integration="trapezoid"))
    light = 900 * study.intervals.sun.cos_zenith
    usable = ~((ends > MIDNIGHT + 36 * 3600) & (ends <= MIDNIGHT + 38 * 3600))
    whole, bridged = energy_by_day(study, light, usable)
    summed = energy_by_day(study_of(station, ends), light, usable)
    assert whole == approx(light[:144].sum() / 6000) == summed[0]
    second = usable & (np.arange(288) >= 144)
    assert bridged == approx(np.trapezoid(light[second], ends[second]) / 3.6e6)
    assert summed[1] == approx(light[second].sum() / 6000)
    assert summed[1] < 0.85 * bridged


@pytest.mark.parametrize("integration", ["sum", "trapezoid"])
@pytest.mark.parametrize(("latitude", "expected"), [(80, 2.4), (-80, 0)])
def test_polar_days_and_nights_count(station, integration, latitude, expected):
    station.configure(station={"latitude": latitude})
    study = study_of(station, steps(MIDNIGHT, 288, 600), Choices(integration=integration), ghi=100)
    horizontal = daily_energy(study).overall.horizontal
    assert (horizontal.days, horizontal.kwh_m2) == (2, approx(expected))


def test_limits_overlap_where_the_difference_is_within_both(station):
    ends = steps(MIDNIGHT + 10 * 3600, 4, 600)
    dhi = np.array([100, 200, 300, 400.0])
    # With no beam the limits are 2.26 % of GHI and 3.39 % of DHI, so they touch at 5.79 %.
    study = study_of(station, ends, ghi=dhi * [1, 1.057, 1.059, 0.94], dni=0, dhi=dhi)
    assert data_quality(study).closure.overlap_percent == 50


def test_each_hour_gets_its_state_in_standard_time(station):
    station.configure(station={"timezone": "Europe/Madrid"})
    ends = steps(MIDNIGHT - 3600, 144, 600)
    hour = np.arange(144) // 6
    usable = (hour != 9) & (np.arange(144) != 62)
    measured = {"south": np.where(hour == 11, np.nan, 1)}
    intervals = made_intervals(station.config, ends, usable=usable, measured=measured).rows(
        hour != 8
    )
    dates, codes = hour_states(Study(station.config, intervals, Choices()))
    assert [day.isoformat() for day in dates] == ["2026-06-21"]
    assert [HOUR_STATES[code] for code in codes[[2, 7, 8, 9, 10, 11], 0]] == [
        *("night", "usable", "missing", "unusable", "partly usable", "façade unusable")
    ]


def test_operating_conditions_count_hours_of_usable_daylight(station):
    ends = np.append(MIDNIGHT, steps(MIDNIGHT + 10 * 3600, 4, 600))
    columns = {"ghi": [0, 49, 50, 99, 120], "temp_air": [30, -1, 0, 2, 2]}
    result = operating_conditions(study_of(station, ends, usable=[1, 1, 1, 1, 0], **columns))
    assert result.temperature_edges.tolist() == [-2.5, 0, 2.5]
    assert result.irradiance_edges.tolist() == [0, 50, 100]
    assert (result.horizontal * 6).tolist() == [[1, 0], [0, 2]]


def test_a_model_that_covers_only_part_of_the_time_is_not_called_the_best():
    measured = np.array([1.0, 2, 3])
    partial, whole = errors(np.array([1, np.nan, np.nan]), measured), errors(measured + 1, measured)
    assert best_model({"site": partial, "perez": whole}) == "perez"


def test_the_albedo_of_turf_follows_from_its_reflectance():
    turf = from_reflectance(0.088, 5)
    assert (turf.albedo, turf.albedo_uncertainty) == approx((0.149, 0.0074), abs=0.0005)


def test_factorials_and_monte_carlo_on_a_known_function():
    widths = {"a": 0.3, "b": 0.6}

    def response(offsets):
        a, b = (offsets.get(name, 0) for name in widths)
        return np.array([2 * a - b + 5 * a * b])

    a, b = np.array([0.3, 0.6]) / np.sqrt(3)
    backward = uncertainty.factorial(response, widths, -1)
    assert {k: v[0] for k, v in backward.terms.items()} == approx(
        {"a": -2 * a, "b": b, "a×b": 5 * a * b}
    )
    exact = np.linalg.norm([2 * a, b, 5 * a * b])
    assert backward.combined == approx([exact])
    assert uncertainty.monte_carlo(response, widths).std(ddof=1) == approx(exact, rel=0.1)
    runs = uncertainty.latin_hypercube(widths)
    assert runs == uncertainty.latin_hypercube(widths)
    assert sorted(int((run["b"] + 0.6) / 0.01) for run in runs) == list(range(120))


def test_lilliefors_agrees_with_statsmodels():
    random = np.random.default_rng(1)
    runs = np.hstack([random.normal(size=(120, 100)), random.uniform(size=(120, 100))])
    p = np.array([lilliefors(column, pvalmethod="approx")[1] for column in runs.T])
    clear = np.abs(p - 0.05) > 0.003  # two approximations of one critical value
    assert 50 < (p < 0.05).sum() < 110
    assert (uncertainty.fails_lilliefors(runs) == (p < 0.05))[clear].all()
    rejected = uncertainty.fails_lilliefors(random.normal(size=(120, 20_000)))
    assert rejected.mean() == approx(0.05, abs=0.004)
