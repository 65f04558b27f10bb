"""The power that a façade's photovoltaic system is expected to give."""

import numpy as np

from logger.config.pv import Assess
from logger.config.schema import Facade
from logger.pv.chain import run_chain
from logger.solar import PlaneIrradiance, Sky
from logger.solar.arrays import Floats


def expected_power(
    sky: Sky, facade: Facade, light: PlaneIrradiance, temp_air: Floats, assess: Assess
) -> Floats:
    """AC watts for each sample, by the chain of `gvilog assess`. NaN without a sky or a system.

    `light` is what reaches the modules: with the façade's horizon applied, and with the ground's
    light even if its sensor is shielded. Where `temp_air` is NaN, the fallback is taken.
    """
    if facade.pv is None:
        return np.full(sky.ghi.shape, np.nan)
    system = assess.system(facade.pv, has_horizon=bool(facade.horizon))
    air = np.where(np.isnan(temp_air), assess.fallback_temp_air, temp_air)
    return facade.pv.peak_kw * run_chain(sky, facade.plane, light, air, system).ac
