"""What the ground reflects, and what taking it as constant costs."""

import numpy as np
from msgspec import Struct
from numpy.polynomial.polynomial import polyval

from logger.pipeline.irradiance import facade_albedo, on_facade
from logger.report.errors import REFERENCE_MODEL, Errors, errors, percentile
from logger.report.study import Needs, Study
from logger.report.toledo import compared
from logger.solar.arrays import Floats, Mask, ratio


class AlbedoEffect(Struct):
    """Toledo et al. (2020), Table 2, with Perez. The first two are fixed less measured albedo."""

    ground: Errors
    total: Errors
    fixed_against_sensor: Errors
    measured_against_sensor: Errors


class Albedo(Struct):
    median: float
    facades: dict[str, AlbedoEffect]


class Reflectance(Struct):
    near_normal: float
    albedo: float
    albedo_uncertainty: float


def albedo_effect(study: Study) -> Albedo | Needs:
    config, chosen = study.config, _with_albedo(study)
    if not chosen.any():
        if {"albedo", "reflected"} & set(config.channels):
            return Needs("albedo readings in daylight. If they are stored, run gvilog reprocess")
        return Needs("a channel named albedo or reflected")
    history, facades = study.history.rows(chosen), {}
    unmeasured = np.full(len(history), np.nan)
    for name, facade in config.facades.items():
        if facade.ground_shielded:
            continue
        fixed, measured = (
            on_facade(history.sky, facade.plane, albedo, config, REFERENCE_MODEL)[REFERENCE_MODEL]
            for albedo in (facade_albedo(facade, unmeasured, history.end, config), history.albedo)
        )
        sensor = study.pairs[name].measured[chosen] if name in study.pairs else unmeasured
        facades[name] = AlbedoEffect(
            errors(fixed.ground, measured.ground),
            errors(fixed.total, measured.total),
            errors(fixed.total, sensor),
            errors(measured.total, sensor),
        )
    return Albedo(percentile(history.albedo, 50), facades)


def daily_albedo(study: Study) -> Floats:
    """Each day's reflected energy over its incident energy."""
    chosen = _with_albedo(study)
    incident = np.where(chosen, study.ghi * study.history.hours, 0)
    reflected = incident * np.where(chosen, study.history.albedo, 0)
    return ratio(study.by_day(reflected), study.by_day(incident), np.nan)


def from_reflectance(near_normal: float, uncertainty_percent: float) -> Reflectance:
    """Loutzenhiser et al. (2007), eq. 20–21: absorptance falls off toward grazing light."""
    angle = np.arange(0.005, 90, 0.01)
    gentle = polyval(angle, [1, 2.0345e-3, -1.99e-4, 5.324e-6, -4.799e-8])
    absorbed = (1 - near_normal) * np.where(angle <= 80, gentle, 5.76 - 0.064 * angle)
    albedo = float(np.average(1 - absorbed, weights=np.sin(np.radians(2 * angle))))
    return Reflectance(near_normal, albedo, albedo * uncertainty_percent / 100)


def _with_albedo(study: Study) -> Mask:
    return compared(study) & ~np.isnan(study.history.albedo)
