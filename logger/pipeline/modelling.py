"""Choose each sample's inputs and albedo, and transpose it to each façade."""

from dataclasses import dataclass

import numpy as np

from logger.config.schema import COMPONENTS, Albedo, Config, Facade
from logger.pipeline.cadences import superseded, with_finer
from logger.pipeline.calendar import local_months
from logger.pipeline.flags import failed
from logger.pipeline.quality import Assessed
from logger.solar import Plane, PlaneIrradiance, Sky, complete, transpose
from logger.solar.arrays import Floats, Ints, Mask, ratio
from logger.solar.transposition import transpose_planes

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
    albedo: Floats  # measured
    gvi: Floats  # as from `gvi_of_all`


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
    gvi = gvi_of_all(sky, measured_albedo, samples.ts, config, *models.physical)
    return Modelled(counted, inputs, sky, measured_albedo, gvi)


def gvi_of_all(sky: Sky, albedo: Floats, ts: Ints, config: Config, *models: str) -> Floats:
    """GVI, indexed [façade, model, time]. `albedo` is the measured one."""
    facades, choices = config.facades.values(), config.models
    albedos = np.empty((len(facades), len(ts)))
    for row, facade in enumerate(facades):
        albedos[row] = facade_albedo(facade, albedo, ts, config)
    planes = [facade.plane for facade in facades]
    results = transpose_planes(sky, planes, models, albedos, choices.ground, choices.muneer_region)
    totals = np.empty((len(facades), len(models), len(ts)))
    for column, name in enumerate(models):
        totals[:, column] = results[name].total
    return totals


def on_facade(
    sky: Sky, plane: Plane, albedo: Floats | float, config: Config, *models: str
) -> dict[str, PlaneIrradiance]:
    """`transpose`, with the station's choices."""
    ground, region = config.models.ground, config.models.muneer_region
    return transpose(sky, plane, models, albedo=albedo, ground=ground, muneer_region=region)


def _measured_albedo(assessed: Assessed, sky: Sky) -> Floats:
    """NaN where neither channel has a sound reading."""
    albedo, reflected = (
        with_finer(assessed.samples, np.where(series.faulty, np.nan, series.values), series.present)
        for series in (assessed["albedo"], assessed["reflected"])
    )
    return np.clip(np.where(np.isnan(albedo), ratio(reflected, sky.ghi, np.nan), albedo), 0, 1)


def facade_albedo(facade: Facade, measured: Floats, ts: Ints, config: Config) -> Floats | float:
    """The façade's own setting, else the measured albedo, else the station's setting."""

    def configured(albedo: Albedo) -> Floats | float:
        if isinstance(albedo, tuple):
            return np.array(albedo)[local_months(ts, config.station.zone)]
        return albedo

    if facade.ground_shielded:
        return 0.0
    if facade.albedo is not None:
        return configured(facade.albedo)
    return np.where(np.isnan(measured), configured(config.station.albedo), measured)
