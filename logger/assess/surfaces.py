"""One plane's yield and losses, and what a year of them says of it."""

from dataclasses import replace
from functools import partial

import numpy as np
from msgspec import structs

from logger.assess.results import Losses, Sensor, Site, Surface
from logger.assess.sources import Source
from logger.config.pv import Assess
from logger.config.schema import Facade
from logger.pv import closed_forms, criteria
from logger.pv.chain import run_chain
from logger.pv.system import System
from logger.solar import Plane
from logger.solar.arrays import Floats


def assess_surface(
    name: str,
    facade: Facade,
    sensor: Sensor | None,
    *,
    source: Source,
    site: Site,
    optimum_kwh_m2: float,
    settings: Assess,
) -> Surface:
    weather, plane, pv = source.weather, facade.plane, facade.pv
    system = settings.system(pv, has_horizon=bool(plane.horizon))
    # A sensor's ground shield hides nothing from the modules, so it plays no part.
    unshaded = weather.kwh(weather.light_on(Plane(plane.tilt, plane.azimuth), facade.albedo).total)
    light = weather.light_on(plane, facade.albedo)
    stages = run_chain(weather.sky, plane, light, weather.temp_air, system)
    incident, through_glass, on_cells, dc, ac = map(weather.kwh, stages)
    efficiency = (pv and pv.module_efficiency) or settings.module_efficiency
    surface = Surface(
        name=name,
        tilt=plane.tilt,
        azimuth=plane.azimuth,
        preset=system.preset,
        module_efficiency=efficiency,
        cost_per_m2=settings.cost_per_m2 if not pv or pv.cost_per_m2 is None else pv.cost_per_m2,
        peak_kw=pv.peak_kw if pv else None,
        has_horizon=bool(plane.horizon),
        irradiation_kwh_m2=unshaded,
        shaded_irradiation_kwh_m2=incident,
        irradiation_factor=unshaded / optimum_kwh_m2,
        losses=Losses(
            shading=_loss(unshaded, incident * (1 - system.shading_loss)),
            angular=_loss(incident, through_glass),
            dirt=_loss(through_glass, on_cells),
            temperature=_loss(on_cells, dc),
            inverter=_loss(dc * system.fixed_share, ac),
            rating=system.rating_loss,
            mismatch=system.mismatch_loss,
            mpp=system.mpp_loss,
            ohmic=system.ohmic_loss,
        ),
        performance_ratio=ac / unshaded if unshaded else None,
        yield_kwh_kwp=ac,
        yield_kwh_m2=ac * efficiency,
        yield_kwh=ac * pv.peak_kw if pv else None,
        monthly_yield_kwh_kwp=_by_month(stages.ac, source),
        sensor=sensor,
    )
    return _judged(surface, site, system)


def _loss(before: float, after: float) -> float:
    return 1 - after / before if before else 0.0


def _by_month(watts: Floats, source: Source) -> list[float | None]:
    """In a whole year, a month with no daylight yields nothing. Otherwise it is unknown."""
    weather = source.weather
    sums = np.bincount(weather.month, watts * weather.hours / 1000, minlength=12).tolist()
    known = source.basis.annual | (np.bincount(weather.month, minlength=12) > 0)
    return [kwh if is_known else None for kwh, is_known in zip(sums, known, strict=True)]


def _judged(surface: Surface, site: Site, system: System) -> Surface:
    """With the figures that only a whole year can give."""
    if site.orientation_limit is None or site.shading_limit is None:
        return surface
    plane = Plane(surface.tilt, surface.azimuth)
    shaded = replace(system, shading_loss=surface.losses.shading)
    payback = partial(
        criteria.payback_years,
        module_efficiency=surface.module_efficiency,
        cost_per_m2=surface.cost_per_m2,
        price_per_kwh=site.price_per_kwh,
    )
    return structs.replace(
        surface,
        closed_form_performance_ratio=closed_forms.performance_ratio(
            plane, site.latitude, site.mean_temp_air, shaded
        ),
        closed_form_irradiation_factor=closed_forms.irradiation_factor(plane, site.latitude),
        orientation_passes=1 - surface.irradiation_factor <= site.orientation_limit,
        shading_passes=surface.losses.shading <= site.shading_limit,
        rating=criteria.rating(surface.irradiation_kwh_m2),
        payback_years=payback(
            surface.irradiation_kwh_m2, performance_ratio=surface.performance_ratio or 0
        ),
        fixed_pr_payback_years=payback(
            surface.shaded_irradiation_kwh_m2, performance_ratio=site.fixed_performance_ratio
        ),
    )
