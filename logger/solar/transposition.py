"""Global irradiance on a plane: beam, sky diffuse and ground reflection."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from logger.solar import diffuse, muneer, perez
from logger.solar.arrays import RADIAN, Floats, Mask, floats, require_within
from logger.solar.daylight import daylight_of
from logger.solar.diffuse import Parts, View
from logger.solar.plane import Plane
from logger.solar.planes import Planes
from logger.solar.position import Sun
from logger.solar.sky import Sky

GROUND_MODELS = ("isotropic", "anisotropic")


@cache
def _diffuse_models(muneer_region: str) -> dict[str, Callable[[View], Parts]]:
    return {
        "isotropic": diffuse.isotropic,
        "circumsolar": diffuse.circumsolar,
        "klucher": diffuse.klucher,
        "hay_davies": diffuse.hay_davies,
        "reindl": diffuse.reindl,
        "muneer": partial(muneer.muneer, region=muneer_region),
        "perez": perez.perez,
        "perez_1987": perez.perez_1987,
    }


MODELS = tuple(_diffuse_models("southern_europe"))


@dataclass(frozen=True)
class PlaneIrradiance:
    """W/m² on a plane. `sky_diffuse` includes the circumsolar light."""

    beam: Floats
    sky_diffuse: Floats
    ground: Floats

    @property
    def total(self) -> Floats:
        return self.beam + self.sky_diffuse + self.ground


def transpose(
    sky: Sky,
    plane: Plane,
    models: Iterable[str] = MODELS,
    *,
    albedo: ArrayLike = 0.2,
    ground: str = "isotropic",
    muneer_region: str = "southern_europe",
) -> dict[str, PlaneIrradiance]:
    """Irradiance on `plane` by each of `models`: finite and not negative wherever the sky is known.

    Parameters
    ----------
    models : names from `MODELS`.
    albedo : 0 to 1, one value or one for each instant.
    ground : "isotropic" or "anisotropic" (Díez-Mediavilla et al., 2019, eq. 5 and 6).
    muneer_region : "southern_europe", "northern_europe", "japan" or "world".
    """
    names = [models] if isinstance(models, str) else list(models)
    for name in names:
        _require("model", name, MODELS)
    _require("ground", ground, GROUND_MODELS)
    _require("muneer_region", muneer_region, muneer.REGIONS)
    require_within("albedo", albedo, 0, 1)
    if np.ndim(plane.azimuth) and not plane.horizon:  # it turns, so turn the sun instead
        sun = Sun(sky.sun.zenith, sky.sun.azimuth - plane.azimuth, sky.sun.dni_extra)
        sky, plane = Sky(sun, sky.ghi, sky.dni, sky.dhi), Plane(plane.tilt, 0)
    return onto(sky, Planes(plane), names, floats(albedo), ground, muneer_region)


def onto(
    sky: Sky, plane: Planes, names: Sequence[str], albedo: Floats, ground: str, muneer_region: str
) -> dict[str, PlaneIrradiance]:
    """As `transpose`, also for several planes at once."""
    daylight, functions = daylight_of(sky), _diffuse_models(muneer_region)
    reflected = _ground_reflection(daylight.whole, plane, albedo, ground)
    # In twilight there is no sun to be bright around, so every model is isotropic.
    twilight = floats(sky.dhi * (plane.sky_view * plane.open_dome))
    no_beam = twilight * 0  # or missing
    if daylight.absent:
        return {name: PlaneIrradiance(no_beam.copy(), twilight.copy(), reflected) for name in names}
    view = View(daylight.sky, plane)
    beam = view.sky.dni * view.cos_incidence
    in_sight = plane.in_sight(view.sky.sun)
    # No more comes from the sun's direction than enters the atmosphere.
    most_near_sun = view.sky.sun.dni_extra - beam
    beam = daylight.among(no_beam, beam * in_sight)
    return {
        name: PlaneIrradiance(
            beam.copy(),
            daylight.among(
                twilight, _sky_diffuse(view, functions[name](view), most_near_sun, in_sight)
            ),
            reflected,
        )
        for name in names
    }


def _sky_diffuse(view: View, parts: Parts, most_near_sun: Floats, in_sight: Mask | bool) -> Floats:
    dhi = view.sky.dhi
    near_sun = np.minimum(dhi * parts.circumsolar, most_near_sun)
    total = dhi * (parts.dome + parts.band) + near_sun
    if (plane := view.plane).has_horizon:
        # Perez's band is negative under overcast, and hiding it must not add light.
        passing = parts.dome * plane.open_dome + parts.band * plane.open_band
        total = np.minimum(total, dhi * passing + near_sun * in_sight)
    return floats(np.maximum(total, 0))


def _ground_reflection(sky: Sky, plane: Planes, albedo: Floats, ground: str) -> Floats:
    reflected = np.minimum(np.maximum(albedo, 0), 1) * (1 - plane.sky_view) * sky.ghi
    if ground == "anisotropic":
        glancing = 1 + np.sin(sky.sun.zenith * (RADIAN / 2)) ** 2
        return floats(reflected * glancing * np.abs(plane.cos_bearing(sky.sun)))
    return floats(reflected)


def _require(what: str, name: str, choices: Collection[str]) -> None:
    if name not in choices:
        raise ValueError(f"unknown {what} {name!r}; choose from {', '.join(choices)}")
