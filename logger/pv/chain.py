"""The chain of losses from the light on a plane to AC power.

Source: Mulcué-Nieto (2020), chapter 4, eq. 3–17 and 52. The reflection from the glass is that of
Martin and Ruiz (2001), and the effect of temperature is that of Osterwald (1986).
"""

import math
from typing import NamedTuple

import numpy as np

from logger.pv.system import DIRT, Dirt, System
from logger.solar import Plane, PlaneIrradiance, Sky
from logger.solar.arrays import Floats, floats
from logger.solar.models import hay_davies
from logger.solar.plane import Geometry

# The conditions in which a module's peak power and its NOCT are measured, in W/m² and °C.
_RATED_IRRADIANCE = 1000.0
_RATED_TEMP_CELL = 25.0
_NOCT_IRRADIANCE = 800.0
_NOCT_TEMP_AIR = 20.0

_C1 = 4 / (3 * math.pi)  # of Martin and Ruiz


class Stages(NamedTuple):
    """What is left after each stage, in W for each kW of peak power.

    Peak power is rated at 1000 W/m², so the number for `incident` is also the irradiance in W/m².
    """

    incident: Floats
    after_angular: Floats
    after_dirt: Floats
    after_temperature: Floats
    ac: Floats


def run_chain(
    sky: Sky, plane: Plane, light: PlaneIrradiance, temp_air: Floats, system: System
) -> Stages:
    """Take the light on a plane through each loss of a photovoltaic system.

    Parameters
    ----------
    sky : Sky
    plane : Plane
    light : PlaneIrradiance
        The light on the modules, in W/m², with the plane's skyline already applied.
    temp_air : array
        The air temperature, in °C.
    system : System

    Returns
    -------
    Stages
        In W for each kW of peak power. It is NaN where the sky is NaN.
    """
    dirt = DIRT[system.dirt]
    through_glass = _through_glass(sky, plane, light, dirt)
    on_cells = through_glass * dirt.transmittance
    temp_cell = temp_air + on_cells * (system.noct - _NOCT_TEMP_AIR) / _NOCT_IRRADIANCE
    temp_factor = 1 + system.temperature_coefficient * (temp_cell - _RATED_TEMP_CELL)
    dc = on_cells * np.maximum(temp_factor, 0)
    return Stages(light.total, through_glass, on_cells, dc, _ac_power(dc, system))


def _through_glass(sky: Sky, plane: Plane, light: PlaneIrradiance, dirt: Dirt) -> Floats:
    """The irradiance after the angular losses, which are greater on dirty glass."""
    geometry = Geometry(plane, sky.sun)
    # The circumsolar light comes in at the beam's angle. As in the thesis, its share is that of
    # Hay and Davies, whichever model gave the light.
    circumsolar = np.minimum(sky.dhi * hay_davies(sky, geometry).circumsolar, light.sky_diffuse)
    circumsolar = circumsolar * geometry.sun_in_sight
    return floats(
        (light.beam + circumsolar) * beam_transmittance(geometry.cos_incidence, dirt)
        + (light.sky_diffuse - circumsolar) * sky_transmittance(plane.tilt, dirt)
        + light.ground * ground_transmittance(plane.tilt, dirt)
    )


def beam_transmittance(cos_incidence: Floats, dirt: Dirt) -> Floats:
    """The share of the beam that passes the glass, relative to that at normal incidence."""
    return floats(np.expm1(-np.maximum(cos_incidence, 0) / dirt.a_r) / math.expm1(-1 / dirt.a_r))


def sky_transmittance(tilt: float, dirt: Dirt) -> float:
    """The share of a uniform sky's light that passes the glass."""
    # A plane sees the sky as its back sees the ground.
    return ground_transmittance(180 - tilt, dirt)


def ground_transmittance(tilt: float, dirt: Dirt) -> float:
    """The share of the ground's light that passes the glass."""
    beta = math.radians(tilt)
    in_view = 1 - math.cos(beta)
    if not in_view:
        return 0.0
    x = math.sin(beta) + (beta - math.sin(beta)) / in_view
    return -math.expm1(-(_C1 * x + dirt.c2 * x**2) / dirt.a_r)


def _ac_power(dc: Floats, system: System) -> Floats:
    """Apply the inverter's curve and then the fixed losses, as in the thesis. Clip last."""
    rated = system.inverter_ratio * _RATED_IRRADIANCE
    b0, b1, b2 = system.inverter_curve
    load = dc / rated
    if b2:
        # Past the peak of the parabola, more input would give less output.
        load = np.minimum(load, (1 - b1) / (2 * b2))
    output = load - (b0 + b1 * load + b2 * load**2)
    return floats(rated * np.clip(output * system.fixed_share, 0, 1))
