import numpy as np
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from logger.solar import MODELS, Plane, Sky, Sun, complete, transpose
from logger.solar.sky import select_sky
from logger.solar.transposition import transpose_planes

PVLIB_NAMES = {
    "isotropic": "isotropic",
    "klucher": "klucher",
    "hay_davies": "haydavies",
    "reindl": "reindl",
    "perez": "perez",
}
SOUTH = Plane(90, 180)
CLEAR = Sky(Sun(60, 150, 1400), ghi=500, dni=800, dhi=100)


@pytest.mark.parametrize("model", PVLIB_NAMES)
@pytest.mark.parametrize(("tilt", "azimuth"), [(0, 0), (35, 200), (90, 0), (90, 101), (130, 270)])
def test_agrees_with_pvlib_at_any_tilt(model, tilt, azimuth):
    random = np.random.default_rng(1)
    sun = Sun(random.uniform(0, 85, 5000), random.uniform(0, 360, 5000), 1380)
    dni = random.uniform(0, 900, 5000)
    dhi = random.uniform(0.02, 0.4, 5000) * (1380 - dni) * sun.cos_zenith
    ghi = dhi + dni * sun.cos_zenith
    expected = pvlib.irradiance.get_total_irradiance(
        *(tilt, azimuth, sun.zenith, sun.azimuth, dni, ghi, dhi, 1380, sun.airmass),
        albedo=0.3,
        model=PVLIB_NAMES[model],
    )

    result = transpose(Sky(sun, ghi, dni, dhi), Plane(tilt, azimuth), [model], albedo=0.3)[model]

    assert result.total == pytest.approx(expected["poa_global"], abs=1e-6)
    assert result.sky_diffuse == pytest.approx(expected["poa_sky_diffuse"], abs=1e-6)


anything = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-50, 1600) | st.just(0.0)
zeniths = st.floats(0, 180) | st.floats(84, 97) | st.just(90.0)
bearings = st.floats(0, 360)
skylines = st.lists(st.tuples(bearings, st.floats(0, 90)), max_size=3).map(sorted)


@settings(max_examples=400)
@given(
    sun=st.builds(Sun, zeniths, bearings, st.floats(1320, 1415)),
    plane=st.builds(Plane, st.floats(0, 180), bearings, skylines),
    ghi=anything,
    others=st.tuples(anything | st.just(np.nan), anything | st.just(np.nan)),
    albedo=st.floats(0, 1),
    ground=st.sampled_from(["isotropic", "anisotropic"]),
    region=st.sampled_from(["southern_europe", "northern_europe", "japan", "world"]),
    decomposition=st.sampled_from(["erbs", "disc"]),
)
def test_finite_inputs_give_finite_plausible_outputs(
    sun, plane, ghi, others, albedo, ground, region, decomposition
):
    sky = complete(sun, ghi, *others, decomposition=decomposition)
    results = transpose(sky, plane, albedo=albedo, ground=ground, muneer_region=region)
    assert tuple(results) == MODELS
    for result in results.values():
        assert min(result.beam, result.sky_diffuse, result.ground) >= 0
        # At most the whole sun, twice the diffuse light, and all that the ground gets.
        assert result.beam + result.sky_diffuse <= sun.dni_extra + 2 * sky.dhi
        assert result.sky_diffuse <= 15 * sky.dhi + 1e-9
        assert result.ground <= 1.6 * sky.ghi


@pytest.mark.parametrize("model", MODELS)
class TestAwkwardReadings:
    def total(self, model, zenith, **components):
        sky = Sky(Sun(zenith, 90, 1366), **components)
        return transpose(sky, Plane(90, 90), [model], albedo=0)[model].total

    def test_no_light_gives_zero_not_nan(self, model):
        assert self.total(model, 40, ghi=0, dni=0, dhi=0) == 0

    def test_no_diffuse_leaves_the_beam(self, model):
        assert self.total(model, 30, ghi=693, dni=800, dhi=0) == pytest.approx(400)

    def test_more_diffuse_than_global_stays_small(self, model):
        assert 0 < self.total(model, 60, ghi=1, dni=0, dhi=10) < 18

    def test_twilight_is_isotropic_with_no_beam(self, model):
        assert self.total(model, 90.5, ghi=8, dni=30, dhi=8) == pytest.approx(4)

    def test_night_offsets_give_zero(self, model):
        assert self.total(model, 120, ghi=1.5, dni=0.4, dhi=-2) == 0

    @pytest.mark.parametrize("zenith", [40, 120])
    def test_missing_stays_missing(self, model, zenith):
        assert np.isnan(self.total(model, zenith, ghi=100, dni=np.nan, dhi=50))


@pytest.mark.parametrize("model", ["hay_davies", "reindl", "muneer"])
def test_diffuse_does_not_diverge_at_the_horizon(model):
    sky = Sky(Sun(89, 90, 1366), ghi=21.7, dni=100, dhi=20)
    assert 10 < transpose(sky, Plane(90, 90), [model])[model].sky_diffuse < 30


def test_ground_reflection():
    isotropic, anisotropic = (
        transpose(CLEAR, SOUTH, albedo=0.3, ground=ground)["perez"].ground
        for ground in ("isotropic", "anisotropic")
    )
    assert isotropic == pytest.approx(75)  # 500 × 0.3 / 2
    assert anisotropic == pytest.approx(81.19, abs=0.01)  # × (1 + sin² 30°) × cos 30°


class TestHorizon:
    def test_a_level_skyline_changes_nothing(self):
        level = transpose(CLEAR, Plane(90, 180, [(0, 0)]))
        for model, result in transpose(CLEAR, SOUTH).items():
            assert level[model].total == pytest.approx(result.total)

    def test_it_blocks_beam_and_circumsolar_light(self):
        tower = Plane(90, 180, [(149, 0), (149, 40), (151, 40), (151, 0)])
        hidden, clear = transpose(CLEAR, tower), transpose(CLEAR, SOUTH)
        assert hidden["perez"].beam == 0
        assert hidden["circumsolar"].sky_diffuse == 0
        assert hidden["hay_davies"].sky_diffuse == pytest.approx(50 * (1 - 800 / 1400), rel=0.02)
        assert hidden["perez"].ground == clear["perez"].ground

    @pytest.mark.parametrize("height", [10, 25.2])
    def test_a_ring_of_hills_leaves_the_exact_view_factor(self, height):
        angle = np.radians(height)
        flat, facade = (
            transpose(CLEAR, Plane(tilt, 180, [(0, height)]))["isotropic"] for tilt in (0, 90)
        )
        assert flat.sky_diffuse == pytest.approx(100 * np.cos(angle) ** 2, rel=1e-3)
        facade_view = 0.5 - (angle + np.sin(angle) * np.cos(angle)) / np.pi
        assert facade.sky_diffuse == pytest.approx(100 * facade_view, rel=1e-3)
        assert facade.beam == pytest.approx(600)

    def test_what_stands_behind_a_facade_does_not_count(self):
        behind = Plane(90, 180, [(10, 60), (80, 0), (280, 0), (350, 60)])
        assert transpose(CLEAR, behind)["isotropic"].sky_diffuse == pytest.approx(50)

    def test_the_skyline_joins_up_across_north(self):
        sky = Sky(Sun([75, 65], 0, 1366), ghi=300, dni=500, dhi=100)
        beam = transpose(sky, Plane(90, 0, [(20, 30), (180, 0), (340, 10)]))["perez"].beam
        assert (beam > 0).tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: transpose(CLEAR, SOUTH, ["hay"]), "unknown model 'hay'"),
        (lambda: transpose(CLEAR, SOUTH, ground="wet"), "unknown ground"),
        (lambda: Plane(200, 0), "tilt"),
        (lambda: Plane(90, 0, [(200, 5), (100, 5)]), "order"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def sky_over_a_day():
    random = np.random.default_rng(2)
    sun = Sun(np.linspace(20, 110, 90), np.linspace(60, 300, 90), 1366)
    return Sky(sun, *random.uniform(0, 900, (3, 90)))


def test_planes_together_and_instants_alone_give_the_same():
    planes = (SOUTH, Plane(30, 95, [(0, 5), (120, 30), (200, 0)]), Plane(140, 0))
    sky, choices = sky_over_a_day(), ("anisotropic", "japan")
    together = transpose_planes(sky, planes, MODELS, np.array(0.3), *choices)
    for row, plane in enumerate(planes):
        for instant in range(0, 90, 3):
            part = select_sky(sky, slice(instant, instant + 1))
            alone = transpose(part, plane, albedo=0.3, ground=choices[0], muneer_region=choices[1])
            for model, result in alone.items():
                assert result.total[0] == pytest.approx(together[model].total[row, instant], 1e-12)


@pytest.mark.parametrize("rows", [slice(40), slice(None)])
@pytest.mark.parametrize("name", ["dhi", "azimuth", "dni_extra"])
def test_a_sky_that_is_changed_between_calls_is_taken_as_it_then_is(name, rows):
    def perez(sky):
        return transpose(sky, SOUTH, "perez", ground="anisotropic")["perez"].total

    sky = select_sky(sky_over_a_day(), rows)
    before, owner = perez(sky), sky if name == "dhi" else sky.sun
    setattr(owner, name, 1.1 * getattr(owner, name))
    sun = Sun(sky.sun.zenith, sky.sun.azimuth, sky.sun.dni_extra)
    np.testing.assert_array_equal(perez(sky), perez(Sky(sun, sky.ghi, sky.dni, sky.dhi)))
    assert (perez(sky) != before).any()


def test_a_plane_may_turn():
    sky = sky_over_a_day()
    following = transpose(sky, Plane(40, sky.sun.azimuth))
    for model, fixed in transpose(sky, Plane(40, sky.sun.azimuth[20])).items():
        assert following[model].total[20] == pytest.approx(fixed.total[20])


def test_arguments_of_several_dimensions_broadcast():
    sky, scales = sky_over_a_day(), np.array([[1.0], [0.5]])
    both = transpose(Sky(sky.sun, sky.ghi, sky.dni * scales, sky.dhi), SOUTH, albedo=0.4 * scales)
    half = transpose(Sky(sky.sun, sky.ghi, sky.dni / 2, sky.dhi), SOUTH, albedo=0.2)
    for model, result in half.items():
        np.testing.assert_array_equal(both[model].total[1], result.total)
