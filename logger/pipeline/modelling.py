"""Choose each sample's inputs and albedo, and transpose it to each façade."""

from dataclasses import dataclass

import numpy as np

from logger.config.schema import COMPONENTS, Albedo, Config, Facade
from logger.pipeline.cadences import superseded, with_finer
from logger.pipeline.calendar import local_months
from logger.pipeline.flags import failed
from logger.pipeline.quality import Assessed
from logger.solar import Sky, complete, transpose
from logger.solar.arrays import Floats, Ints, Mask, ratio

# Weakest first.
INPUTS = ("ghi", "dni+dhi", "ghi+dhi", "ghi+dni", "ghi+dni+dhi")
NO_INPUTS = -1
# Indexed by ghi + 2·dni + 4·dhi.
_INPUTS_OF_PRESENCE = np.array([NO_INPUTS, 0, NO_INPUTS, 3, NO_INPUTS, 2, 1, 4])


@dataclass(frozen=True)
class Modelled:
    counted: Mask  # has a horizontal reading, and no coarser row has better inputs for its time
    inputs: Ints  # positions in INPUTS
    sky: Sky
    facades: dict[str, dict[str, Floats]]  # façade, then model


def model(assessed: Assessed, config: Config) -> Modelled:
    samples, components = assessed.samples, [assessed[channel] for channel in COMPONENTS]
    horizontal = np.logical_or.reduce([series.present for series in components])
    ghi, dni, dhi = (
        with_finer(samples, series.values, series.present | ~horizontal) for series in components
    )
    # A stopped tracker spoils the shaded pyranometer as well as the pyrheliometer.
    stopped = failed(assessed["dni"].flags, "tracker_off")
    dni, dhi = np.where(stopped, np.nan, dni), np.where(stopped, np.nan, dhi)
    inputs = _INPUTS_OF_PRESENCE[~np.isnan(ghi) + 2 * ~np.isnan(dni) + 4 * ~np.isnan(dhi)]
    counted = horizontal & ~superseded(samples, inputs)
    models = config.models
    sky = complete(
        assessed.sun,
        ghi,
        dni,
        dhi,
        decomposition=models.decomposition,
        elevation=config.station.elevation,
    )
    measured_albedo = _measured_albedo(assessed, sky)
    facades = {}
    for name, facade in config.facades.items():
        results = transpose(
            sky,
            facade.plane,
            models.compute,
            albedo=_albedo(facade, measured_albedo, assessed.samples.ts, config),
            ground=models.ground,
            muneer_region=models.muneer_region,
        )
        facades[name] = {key: result.total for key, result in results.items()}
    return Modelled(counted, inputs, sky, facades)


def _measured_albedo(assessed: Assessed, sky: Sky) -> Floats:
    """NaN where neither channel has a sound reading."""
    albedo, reflected = (
        with_finer(assessed.samples, np.where(series.faulty, np.nan, series.values), series.present)
        for series in (assessed["albedo"], assessed["reflected"])
    )
    return np.where(np.isnan(albedo), ratio(reflected, sky.ghi, np.nan), albedo)


def _albedo(facade: Facade, measured: Floats, ts: Ints, config: Config) -> Floats | float:
    def configured(albedo: Albedo) -> Floats | float:
        if isinstance(albedo, tuple):
            return np.array(albedo)[local_months(ts, config.station.zone)]
        return albedo

    if facade.ground_shielded:
        return 0.0
    if facade.albedo is not None:
        return configured(facade.albedo)
    return np.where(np.isnan(measured), configured(config.station.albedo), measured)
