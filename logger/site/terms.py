"""The terms whose weighted sum corrects Perez. Changing them changes the memory's layout."""

from typing import NamedTuple

import numpy as np

from logger.site.light import Light
from logger.solar.arrays import Floats, floats

_YEARS, _WEEKS, _TODAY = 700.0, 60.0, 0.01


class Group(NamedTuple):
    name: str
    terms: int
    spread: float  # the standard deviation of each weight before anything is learnt
    days: float = _YEARS  # how long a weight lasts


_GROUPS = (
    Group("ground_cover", 1, 0.04, _WEEKS),
    Group("ground", 1, 0.06),
    Group("gain", 1, 0.06),
    Group("offset", 1, 0.1),
    Group("beam", 4, 0.04),
    Group("low_sun", 2, 0.5),
    Group("sunlit_surroundings", 5, 0.01),
    Group("dome", 5, 0.04),
    Group("dome_by_sky", 15, 0.04),
    Group("aureole_shape", 5, 0.1),
    Group("aureole_by_bearing", 4, 0.1),
    Group("distant_sky", 1, 0.025),
    Group("other_models", 2, 0.3),
    # A day's own haze and wet ground, which must not be taken for the site's.
    Group("today", 4, 0.015, _TODAY),
)
_SIZES = [group.terms for group in _GROUPS]
COUNT = sum(_SIZES)
SPREADS = floats(np.repeat([group.spread for group in _GROUPS], _SIZES))
LIFETIMES = floats(np.repeat([group.days for group in _GROUPS], _SIZES))
GROUND_COVER = 0

_BEAM_SHARES = (0.0, 0.05, 0.2, 0.5, 0.9)
_SKIES = np.eye(len(_BEAM_SHARES))


def terms(light: Light) -> Floats:
    """A row for each interval, in W/m², scaled so that every weight starts with variance 1."""
    sky, sun, facing, incidence = light.sky, light.sun, light.facing, light.incidence
    dhi, aureole, height = sky.dhi, light.aureole, sun.cos_zenith
    ahead, aside = _harmonic(light, 1)
    directions = (1.0, height - 0.5, ahead, aside, facing)
    beam, circumsolar = light.beam * light.in_sight, light.circumsolar * light.in_sight
    turned = 0.3 * sky.dni * light.in_sight * np.minimum(10 * facing, 1)
    low = np.exp(-height / 0.15)
    grazing = np.exp(-16 * incidence * incidence)
    glow = _broad(incidence) / _broad(height) - 0.5
    skies = [dhi * np.interp(light.beam_share, _BEAM_SHARES, sky_kind) for sky_kind in _SKIES]
    aureole_shapes = (
        grazing,
        grazing / np.maximum(height, 0.15),
        incidence - facing,
        facing,
        facing * facing,
    )
    groups = {
        "ground_cover": [light.ground],
        "ground": [light.ground],
        "gain": [light.perez],
        "offset": [np.minimum(sky.ghi, 20)],
        # The sensor's cosine response, and errors in its azimuth and tilt.
        "beam": [beam, beam * (1 - facing), turned * aside, turned * height],
        "low_sun": [beam * low, circumsolar * low],
        "sunlit_surroundings": [sky.dni * direction for direction in directions],
        "dome": [dhi * direction for direction in directions],
        "dome_by_sky": [part * shape for shape in (1.0, glow, 1 - height) for part in skies],
        "aureole_shape": [aureole * shape for shape in aureole_shapes],
        "aureole_by_bearing": [aureole * wave for k in (2, 3) for wave in _harmonic(light, k)],
        # A façade sees clouds far away, whose brightness follows the sun more than it does DHI.
        "distant_sky": [sun.dni_extra / sun.airmass * dhi / (dhi + 20) * glow],
        "other_models": [light.perez_steps, light.klucher_excess],
        "today": [light.ground, dhi, dhi * ahead, dhi * aside],
    }
    columns = np.array([column for group in _GROUPS for column in groups[group.name]])
    return np.ascontiguousarray(columns.T) * SPREADS


def _harmonic(light: Light, order: int) -> tuple[Floats, Floats]:
    """Waves in the sun's bearing, which die away overhead, where it has none."""
    size, angle = light.sun.sin_zenith**order, order * light.bearing
    return size * np.cos(angle), size * np.sin(angle)


def _broad(cosine: Floats) -> Floats:
    """What a surface gets from a wide glow around the sun: the cosine, rounded off at grazing."""
    return floats((cosine + np.sqrt(cosine * cosine + 0.09)) / 2)
