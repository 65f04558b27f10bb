"""What an interval's means, or a live sample, mean for blinds and for photovoltaics."""

import numpy as np
from msgspec.structs import replace

from logger.config import Config
from logger.config.schema import SITE, Facade
from logger.pipeline.modelling import facade_albedo, on_facade
from logger.pipeline.power import expected_power
from logger.pipeline.records import Interval
from logger.pipeline.rounding import listed, rounded
from logger.solar import PlaneIrradiance, Sky
from logger.solar.arrays import Floats, ratio


def direct_sun(item: Interval, config: Config) -> dict[str, float | None]:
    """The beam on each façade, in W/m²: none behind it, or behind its skyline."""
    sky = _mean_sky(item, config)
    return {
        name: _single(on_facade(sky, facade.plane, 0, config, "isotropic")["isotropic"].beam)
        for name, facade in config.facades.items()
    }


def powers(item: Interval, config: Config) -> dict[str, float | None]:
    """Expected AC watts, for the façades that have a system."""
    systems = {name: f for name, f in config.facades.items() if f.pv and name in item.facades}
    if not systems:
        return {}
    sky, air = _mean_sky(item, config), np.array([item.temp_air], dtype=float)
    return {
        name: _single(
            expected_power(sky, f, _light(item, name, f, sky, config), air, config.assess)
        )
        for name, f in systems.items()
    }


def _mean_sky(item: Interval, config: Config) -> Sky:
    components = np.array([[item.ghi_used], [item.dni_used], [item.dhi_used]], dtype=float)
    return Sky(config.station.sun([(item.start + item.end) / 2]), *components)


def _single(values: Floats) -> float | None:
    return listed(rounded(values))[0]


def _light(item: Interval, name: str, facade: Facade, sky: Sky, config: Config) -> PlaneIrradiance:
    """The primary model's total, shared among beam, sky and ground as the means suggest."""
    primary = config.models.primary
    model = "perez" if primary == SITE else primary
    measured, ends = np.array([item.albedo], dtype=float), np.array([item.end])
    # A shield screens the sensor from the ground, and not the modules.
    sensed, lit = (
        on_facade(sky, own.plane, facade_albedo(own, measured, ends, config), config, model)[model]
        for own in (facade, replace(facade, ground_shielded=False))
    )
    scale = ratio(np.array([item.facades[name].models.get(primary)], dtype=float), sensed.total, 1)
    return PlaneIrradiance(lit.beam * scale, lit.sky_diffuse * scale, lit.ground * scale)
