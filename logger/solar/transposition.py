"""Global irradiance on a plane: beam, sky diffuse and ground reflection."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from logger.solar import diffuse, horizon, muneer, perez
from logger.solar.arrays import Floats, floats
from logger.solar.diffuse import Parts, View
from logger.solar.plane import Plane
from logger.solar.sky import Sky

GROUND_MODELS = ("isotropic", "anisotropic")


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

    view = View(sky, plane)
    in_sight = ~horizon.hides_sun(plane, sky.sun) if plane.horizon else True
    beam = sky.dni * view.cos_incidence
    reflected = _ground_reflection(view, np.clip(floats(albedo), 0, 1), ground)
    functions = _diffuse_models(muneer_region)
    return {
        name: PlaneIrradiance(
            beam * in_sight, _sky_diffuse(view, functions[name](view), beam, in_sight), reflected
        )
        for name in names
    }


def _sky_diffuse(view: View, parts: Parts, beam: Floats, in_sight: ArrayLike) -> Floats:
    sky, plane = view.sky, view.plane
    # In twilight there is no sun to be bright around, so every model is isotropic.
    dome = sky.dhi * np.where(sky.sun.up, parts.dome, plane.sky_view)
    daylight = sky.dhi * sky.sun.up
    band = daylight * parts.band
    # No more comes from the sun's direction than enters the atmosphere.
    near_sun = np.minimum(daylight * parts.circumsolar, sky.sun.dni_extra - beam)
    total = dome + near_sun + band
    if plane.horizon:
        share = horizon.open_shares(plane)
        # Perez's band is negative under overcast, and hiding it must not add light.
        total = np.minimum(total, dome * share.dome + near_sun * in_sight + band * share.band)
    return floats(np.maximum(total, 0))


def _ground_reflection(view: View, albedo: Floats, ground: str) -> Floats:
    sun = view.sky.sun
    reflected = view.sky.ghi * albedo * (1 - view.plane.sky_view)
    if ground == "anisotropic":
        glancing = 1 + np.sin(np.radians(sun.zenith) / 2) ** 2
        in_line = np.abs(np.cos(np.radians(sun.azimuth - view.plane.azimuth)))
        return floats(reflected * glancing * in_line)
    return floats(reflected)


def _require(what: str, name: str, choices: Collection[str]) -> None:
    if name not in choices:
        raise ValueError(f"unknown {what} {name!r}; choose from {', '.join(choices)}")
