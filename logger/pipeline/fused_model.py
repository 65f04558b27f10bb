"""The stage that adds the two models that use the façades' sensors: `site`, and `fused` on top.

The method of `fused` is in `logger.fusion`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from logger import fusion, site
from logger.config import Config
from logger.config.schema import FUSED, SITE
from logger.pipeline.intervals import MODEL_BITS, Intervals
from logger.pipeline.irradiance import facade_albedo
from logger.pipeline.site_model import SiteStates, site_estimates
from logger.solar import Sky
from logger.solar.arrays import Floats, rounded


def add_sensor_models(
    intervals: Intervals, states: Sequence[SiteStates], config: Config
) -> Intervals:
    """The intervals with whichever of the two are configured. `states` is by day."""
    compute = config.models.compute
    if not config.facades or not (SITE in compute or FUSED in compute):
        return intervals
    estimates = site_estimates(intervals, states, config)
    if SITE in compute:
        intervals = _with_model(intervals, SITE, (each[:3] for each in estimates.values()), config)
    if FUSED not in compute:
        return intervals
    fused = _fuse(intervals, list(estimates.values()), config)
    intervals = replace(
        intervals, dni_estimated=rounded(fused.dni), dhi_estimated=rounded(fused.dhi)
    )
    return _with_model(intervals, FUSED, zip(*fused[:3], strict=True), config)


def _with_model(
    intervals: Intervals, model: str, results: Iterable[Sequence[Floats]], config: Config
) -> Intervals:
    """`results` has each façade's value, and the low and high ends of its band."""
    facades = {}
    for name, result in zip(config.facades, results, strict=True):
        facade = intervals.facades[name]
        value, low, high = rounded(np.array(result))
        facades[name] = replace(
            facade,
            models=facade.models | {model: value},
            bands=facade.bands | {f"{model}_low": low, f"{model}_high": high},
            computed=facade.computed | MODEL_BITS[model],
        )
    return replace(intervals, facades=facades)


def _fuse(intervals: Intervals, estimates: list[site.Estimate], config: Config) -> fusion.Fused:
    settings = list(config.facades.values())
    stored = [intervals.facades[name] for name in config.facades]
    albedos = np.empty((len(settings), len(intervals)))
    for row, facade in enumerate(settings):
        albedos[row] = facade_albedo(facade, intervals.albedo, intervals.end, config)
    learnt = site.Estimate(*np.swapaxes(estimates, 0, 1))
    facades = fusion.Facades(
        measured=np.array([np.where(each.sensor_usable, each.measured, np.nan) for each in stored]),
        albedo=albedos,
        perez=np.array([each.models["perez"] for each in stored]),
        site=learnt.value,
        margin=(learnt.high - learnt.low) / 2,
        familiarity=learnt.familiarity,
        shadow=learnt.shadow,
        variance=learnt.variance,
    )
    # A stopped tracker leaves GHI as good as it was.
    stopped = (intervals.failed.get("tracker_off", 0) > 0) & (intervals.inputs == "ghi")
    # A stuck sensor says nothing at all about the sky.
    stuck = ~(intervals.usable | stopped) & (intervals.failed.get("stuck", 0) > 0)
    sky, blank = intervals.sky, np.where(stuck, np.nan, 0)
    horizontals = fusion.Horizontals(
        sky=Sky(sky.sun, sky.ghi + blank, sky.dni, sky.dhi),
        dni_prior=intervals.dni_prior + blank,
        doubtful=~(intervals.usable | stopped),
        winter=site.Season.at(intervals.middle, config.station.latitude).winter,
    )
    planes = [facade.plane for facade in settings]
    sensed = [n for n, facade in enumerate(settings) if facade.channels]
    return fusion.fuse(planes, sensed, facades, horizontals, config.station.elevation)
