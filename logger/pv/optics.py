"""Reflection from a module's glass, by Martin and Ruiz (2001)."""

import math

import numpy as np

from logger.pv.system import Dirt
from logger.solar import Plane, PlaneIrradiance, Sky
from logger.solar.arrays import Floats, floats
from logger.solar.models import hay_davies
from logger.solar.plane import Geometry

_C1 = 4 / (3 * math.pi)


def transmitted(sky: Sky, plane: Plane, light: PlaneIrradiance, dirt: Dirt) -> Floats:
    """W/m² after angular losses, which dirt worsens. Its loss at normal incidence is apart."""
    geometry = Geometry(plane, sky.sun)
    # The circumsolar light comes in at the beam's angle. Its share is Hay and Davies's for any
    # model, as in the thesis.
    near_sun = np.minimum(sky.dhi * hay_davies(sky, geometry).circumsolar, light.sky_diffuse)
    near_sun = near_sun * geometry.sun_in_sight
    return floats(
        (light.beam + near_sun) * beam_transmittance(geometry.cos_incidence, dirt)
        + (light.sky_diffuse - near_sun) * sky_transmittance(plane.tilt, dirt)
        + light.ground * ground_transmittance(plane.tilt, dirt)
    )


def beam_transmittance(cos_incidence: Floats, dirt: Dirt) -> Floats:
    return floats(np.expm1(-np.maximum(cos_incidence, 0) / dirt.a_r) / math.expm1(-1 / dirt.a_r))


def sky_transmittance(tilt: float, dirt: Dirt) -> float:
    # A plane sees the sky as its back sees the ground.
    return ground_transmittance(180 - tilt, dirt)


def ground_transmittance(tilt: float, dirt: Dirt) -> float:
    angle = math.radians(tilt)
    in_view = 1 - math.cos(angle)
    if not in_view:
        return 0.0
    spread = math.sin(angle) + (angle - math.sin(angle)) / in_view
    return -math.expm1(-(_C1 * spread + dirt.c2 * spread**2) / dirt.a_r)
