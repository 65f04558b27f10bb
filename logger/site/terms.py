"""The terms whose weighted sum corrects Perez. Changing them changes the memory's layout."""

from collections.abc import Iterable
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
    Group("ground_cover", 1, 0.03, _WEEKS),
    Group("ground", 1, 0.06),
    Group("gain", 1, 0.06),
    Group("beam", 4, 0.04),
    Group("low_sun", 2, 0.5),
    Group("sunlit_surroundings", 7, 0.01),
    Group("dome", 5, 0.04),
    Group("dome_by_sky", 15, 0.04),
    Group("aureole_shape", 5, 0.1),
    Group("aureole_by_bearing", 4, 0.1),
    Group("distant_sky", 1, 0.04),
    Group("other_models", 2, 0.3),
    # A day's own clouds, haze and wet ground, which must not be taken for the site's.
    Group("todays_overcast", 2, 0.04, _TODAY),
    Group("today", 4, 0.015, _TODAY),
)
_SIZES = [group.terms for group in _GROUPS]
COUNT = sum(_SIZES)
SPREADS = floats(np.repeat([group.spread for group in _GROUPS], _SIZES))
LIFETIMES = floats(np.repeat([group.days for group in _GROUPS], _SIZES))
GROUND_COVER, GAIN = 0, 2  # their columns

_BEAM_SHARES = np.array([0.0, 0.05, 0.2, 0.5, 0.9])  # five skies, from overcast to clear
_SKIES = np.eye(len(_BEAM_SHARES))


def terms(light: Light) -> Floats:
    """By façade, interval and term, in W/m², scaled so that each weight starts with variance 1."""
    sky, sun, facing, incidence = light.sky, light.sun, light.facing, light.incidence
    dhi, aureole, height = sky.dhi, light.aureole, sun.cos_zenith
    ahead, aside, *waves = _waves(light)
    level = np.ones_like(facing)
    directions = np.array([level, level * (height - 0.5), ahead, aside, facing, *waves])
    direct = np.array([light.beam, light.circumsolar, 0.3 * sky.dni * np.minimum(10 * facing, 1)])
    beam, circumsolar, turned = direct * light.in_sight
    low = np.exp(height / -0.15)
    grazing = np.exp(-16 * incidence * incidence)
    glow = _broad(incidence) / _broad(height) - 0.5
    skies = dhi * np.array([[np.interp(light.beam_share, _BEAM_SHARES, kind)] for kind in _SKIES])
    dome, glows = dhi * directions[:5], skies * glow
    shapes = [grazing, grazing / np.maximum(height, 0.15), incidence - facing, facing, facing**2]
    groups: dict[str, Iterable[Floats]] = {
        "ground_cover": [light.ground],
        "ground": [light.ground],
        "gain": [light.perez],
        # The sensor's gain and cosine response, and errors in its azimuth and tilt.
        "beam": [beam, beam * (1 - facing), turned * aside, turned * height],
        "low_sun": [beam * low, circumsolar * low],
        "sunlit_surroundings": sky.dni * directions[:7],
        "dome": dome,
        "dome_by_sky": [*skies, *glows, *(skies * facing)],
        "aureole_shape": aureole * np.array(shapes),
        "aureole_by_bearing": aureole * directions[5:],
        # A façade sees clouds far away, whose brightness follows the sun more than it does DHI.
        "distant_sky": [sun.dni_extra / sun.airmass * dhi / (dhi + 20) * glow],
        "other_models": [light.perez_steps, light.klucher_excess],
        "todays_overcast": [skies[0], glows[0]],
        "today": [light.ground, dhi, dome[2], dome[3]],
    }
    columns = np.empty((COUNT, *facing.shape))
    for place, column in enumerate(column for group in _GROUPS for column in groups[group.name]):
        columns[place] = column
    return floats(np.multiply(columns.transpose(1, 2, 0), SPREADS, order="C"))


def _waves(light: Light) -> list[Floats]:
    """Three harmonics of the sun's bearing, which die away overhead, where it has none."""
    x, y = (light.sun.sin_zenith * wave for wave in light.bearing)
    x2, y2 = x * x - y * y, 2 * x * y
    return [x, y, x2, y2, x2 * x - y2 * y, x2 * y + y2 * x]


def _broad(cosine: Floats) -> Floats:
    """What a surface gets from a wide glow around the sun: 2·cos, rounded off at grazing."""
    return floats(cosine + np.sqrt(cosine * cosine + 0.09))
