"""Assess the horizontal and every façade from one source."""

from functools import partial

from logger.assess.planes import equator_azimuth, optimum_plane, plane_maps
from logger.assess.results import Assessment, Optimum, Site
from logger.assess.sources import Source
from logger.assess.surfaces import assess_surface
from logger.config import Config
from logger.config.schema import Facade
from logger.pv import criteria


def assess(config: Config, source: Source) -> Assessment:
    weather, latitude = source.weather, config.station.latitude
    condensed = weather.condensed()
    best = optimum_plane(condensed, latitude)
    most = weather.kwh(weather.light_on(best).total)
    site = _site(config, source, most)
    surface = partial(
        assess_surface, source=source, site=site, optimum_kwh_m2=most, settings=config.assess
    )
    facades = [
        surface(name, facade, source.sensors.get(name)) for name, facade in config.facades.items()
    ]
    return Assessment(
        station=config.station.id,
        basis=source.basis,
        site=site,
        optimum=Optimum(tilt=best.tilt, azimuth=best.azimuth, irradiation_kwh_m2=most),
        horizontal=surface("horizontal", Facade(azimuth=equator_azimuth(latitude), tilt=0), None),
        facades=sorted(facades, key=lambda facade: -facade.yield_kwh_kwp),
        maps=plane_maps(condensed, best, config.assess.system()),
    )


def _site(config: Config, source: Source, optimum_kwh_m2: float) -> Site:
    weather, annual = source.weather, source.basis.annual
    ghi = weather.kwh(weather.sky.ghi)
    diffuse_fraction = weather.kwh(weather.sky.dhi) / ghi
    return Site(
        latitude=config.station.latitude,
        longitude=config.station.longitude,
        ghi_kwh_m2=ghi,
        diffuse_fraction=diffuse_fraction,
        mean_temp_air=source.mean_temp_air,
        orientation_limit=criteria.orientation_limit(optimum_kwh_m2) if annual else None,
        shading_limit=criteria.shading_limit(diffuse_fraction) if annual else None,
        price_per_kwh=config.assess.price_per_kwh,
        fixed_performance_ratio=config.assess.fixed_performance_ratio,
    )
