"""From light on a plane to AC power: Mulcué-Nieto (2020), chapter 4, eq. 3–17 and 52."""

from typing import NamedTuple

import numpy as np

from logger.pv.optics import transmitted
from logger.pv.system import DIRT, System
from logger.solar import Plane, PlaneIrradiance, Sky
from logger.solar.arrays import Floats, floats

_RATED_IRRADIANCE = 1000.0
_RATED_CELL = 25.0
_NOCT_IRRADIANCE = 800.0
_NOCT_AIR = 20.0


class Stages(NamedTuple):
    """What is left at each stage, in W for each kW of peak power: at the start, W/m²."""

    incident: Floats
    after_angular: Floats
    after_dirt: Floats
    after_temperature: Floats
    ac: Floats


def run_chain(
    sky: Sky, plane: Plane, light: PlaneIrradiance, temp_air: Floats, system: System
) -> Stages:
    """`light` has the plane's horizon applied already. NaN in the sky gives NaN."""
    dirt = DIRT[system.dirt]
    through_glass = transmitted(sky, plane, light, dirt)
    on_cells = through_glass * dirt.transmittance
    cell = temp_air + on_cells * (system.noct - _NOCT_AIR) / _NOCT_IRRADIANCE
    dc = on_cells * np.maximum(1 + system.temperature_coefficient * (cell - _RATED_CELL), 0)
    return Stages(light.total, through_glass, on_cells, dc, _delivered(dc, system))


def _delivered(dc: Floats, system: System) -> Floats:
    """The fixed losses follow the inverter's curve, as in the thesis, and clipping comes last."""
    rated = system.inverter_ratio * _RATED_IRRADIANCE
    b0, b1, b2 = system.inverter_curve
    # Past its peak the parabola would give less for more.
    load = np.minimum(dc / rated, (1 - b1) / (2 * b2)) if b2 else dc / rated
    output = load - (b0 + b1 * load + b2 * load**2)
    return floats(rated * np.clip(output * system.fixed_share, 0, 1))
