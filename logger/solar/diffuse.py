"""The simple sky-diffuse models, and the form that all of them share."""

import math
from typing import NamedTuple

import numpy as np

from logger.solar.arrays import Floats, floats, ratio
from logger.solar.plane import Plane
from logger.solar.position import LOW_SUN_COSINE
from logger.solar.sky import Sky


class Parts(NamedTuple):
    """Sky diffuse on a plane, as multiples of DHI, split as a skyline acts on it."""

    dome: Floats | float
    circumsolar: Floats | float = 0.0
    band: Floats | float = 0.0


class View:
    """One plane under one sky: the geometry that the models share."""

    def __init__(self, sky: Sky, plane: Plane) -> None:
        self.sky = sky
        self.plane = plane
        self.tilt = math.radians(plane.tilt)
        self.signed_cos_incidence = plane.cos_incidence(sky.sun)
        self.cos_incidence = floats(np.maximum(self.signed_cos_incidence, 0))
        self.beam_ratio = self.cos_incidence / np.maximum(sky.sun.cos_zenith, LOW_SUN_COSINE)
        self.anisotropy = sky.dni / sky.sun.dni_extra


def isotropic(view: View) -> Parts:
    """Liu and Jordan (1960): a uniform sky."""
    return Parts(view.plane.sky_view)


def circumsolar(view: View) -> Parts:
    """Iqbal (1983): all diffuse light comes from the sun's direction."""
    return Parts(0.0, view.beam_ratio)


def klucher(view: View) -> Parts:
    """Klucher (1979): a uniform sky that brightens at the horizon and the sun as it clears."""
    sky, dome = view.sky, view.plane.sky_view
    clearness = 1 - np.minimum(ratio(sky.dhi, sky.ghi, 1), 1) ** 2
    band = dome * clearness * math.sin(view.tilt / 2) ** 3
    near_sun = (dome + band) * clearness * view.cos_incidence**2 * sky.sun.sin_zenith**3
    return Parts(dome, near_sun, band)


def hay_davies(view: View) -> Parts:
    """Hay and Davies (1980): the beam's transmittance is the circumsolar share."""
    return Parts((1 - view.anisotropy) * view.plane.sky_view, view.anisotropy * view.beam_ratio)


def reindl(view: View) -> Parts:
    """Reindl et al. (1990): Hay–Davies with a bright horizon."""
    sky = view.sky
    dome, near_sun, _ = hay_davies(view)
    beam_share = np.minimum(ratio(sky.dni * sky.sun.cos_zenith, sky.ghi, 0), 1)
    return Parts(dome, near_sun, dome * np.sqrt(beam_share) * math.sin(view.tilt / 2) ** 3)
