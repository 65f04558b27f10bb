"""The simple sky-diffuse models, and the form that all of them share."""

from typing import NamedTuple

import numpy as np

from logger.solar.arrays import Floats, floats, ratio
from logger.solar.once import once
from logger.solar.plane import Plane
from logger.solar.planes import Planes
from logger.solar.position import LOW_SUN_COSINE
from logger.solar.sky import Sky


class Parts(NamedTuple):
    """Sky diffuse on a plane, as multiples of DHI, split as a skyline acts on it."""

    dome: Floats | float
    circumsolar: Floats | float = 0.0
    band: Floats | float = 0.0


class View:
    """Planes under one sky: the geometry that the models share. The sky must not change."""

    def __init__(self, sky: Sky, plane: Plane | Planes) -> None:
        self.sky = sky
        self.plane = plane = plane if isinstance(plane, Planes) else Planes(plane)
        self.signed_cos_incidence = plane.cos_incidence(sky.sun)
        self.cos_incidence = floats(np.maximum(self.signed_cos_incidence, 0))
        self.beam_ratio = self.cos_incidence / np.maximum(sky.sun.cos_zenith, LOW_SUN_COSINE)
        self.anisotropy = _anisotropy(sky)


def isotropic(view: View) -> Parts:
    """Liu and Jordan (1960): a uniform sky."""
    return Parts(view.plane.sky_view)


def circumsolar(view: View) -> Parts:
    """Iqbal (1983): all diffuse light comes from the sun's direction."""
    return Parts(0.0, view.beam_ratio)


def klucher(view: View) -> Parts:
    """Klucher (1979): a uniform sky that brightens at the horizon and the sun as it clears."""
    dome, (clearness, aureole) = view.plane.sky_view, _klucher_sky(view.sky)
    band = dome * view.plane.band_view * clearness
    return Parts(dome, (dome + band) * aureole * view.cos_incidence**2, band)


def hay_davies(view: View) -> Parts:
    """Hay and Davies (1980): the beam's transmittance is the circumsolar share."""
    return Parts((1 - view.anisotropy) * view.plane.sky_view, view.anisotropy * view.beam_ratio)


def reindl(view: View) -> Parts:
    """Reindl et al. (1990): Hay–Davies with a bright horizon."""
    dome, near_sun, _ = hay_davies(view)
    return Parts(dome, near_sun, dome * _reindl_sky(view.sky) * view.plane.band_view)


@once
def _anisotropy(sky: Sky) -> Floats:
    return floats(sky.dni / sky.sun.dni_extra)


@once
def _klucher_sky(sky: Sky) -> tuple[Floats, Floats]:
    """The clearness F, and F·sin³Z."""
    clearness, sine = 1 - np.minimum(ratio(sky.dhi, sky.ghi, 1), 1) ** 2, sky.sun.sin_zenith
    return clearness, clearness * sine**2 * sine


@once
def _reindl_sky(sky: Sky) -> Floats:
    """The root of the beam's share of GHI."""
    return np.sqrt(np.minimum(ratio(sky.dni * sky.sun.cos_zenith, sky.ghi, 0), 1))
