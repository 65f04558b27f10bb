"""All that a forecast takes from the light. No memory enters, so many days are done at once."""

from typing import NamedTuple

import numpy as np

from logger.site import experience, shadows
from logger.site.grid import Places, sky_places
from logger.site.light import Light
from logger.site.terms import terms
from logger.solar.arrays import Floats, Mask, floats


class Cues(NamedTuple):
    """A row for each interval. Irradiances are W/m² on the façade."""

    shadow_places: Places
    suns: Places
    skies: Places
    cos_zenith: Floats
    terms: Floats
    perez: Floats
    beam: Floats
    circumsolar: Floats
    sunlight: Floats  # what a shadow takes, with a little for glints while the sun is behind
    ground: Floats
    cloud_variance: Floats  # of a reading about the best estimate, as the clouds happen to lie
    least: Floats  # that is plausible: at the foot of a deep courtyard
    most: Floats  # over fresh snow, before a glass wall

    def rows(self, chosen: Mask | slice) -> "Cues":
        return Cues._make(
            part[chosen] if isinstance(part, np.ndarray) else part.rows(chosen) for part in self
        )

    def shade_variance(self, measured: Floats) -> Floats:
        """Large where a reading has lost most of its beam, so that the smooth terms pass over it.

        They would spread a shadow to sun positions that have none. The skyline is left to them.
        """
        lost = (self.perez - measured) / (self.beam + self.circumsolar + 1)
        shaded = np.clip((lost - 0.5) / 0.25, 0, 1)
        above_skyline = np.clip((self.cos_zenith - 0.1) / 0.1, 0, 1)
        return floats((3 * self.beam * shaded * above_skyline) ** 2)


def cues_of(light: Light) -> list[Cues]:
    """For each façade."""
    sky, sun, perez = light.sky, light.sun, light.perez
    places = shadows.GRID.places(sun), experience.GRID.places(sun), sky_places(light.beam_share)
    sunlight = light.beam + light.circumsolar + 0.1 * sky.dni
    dome, beam, near_sun = 0.06 * sky.dhi, 0.02 * light.beam, 0.1 * light.circumsolar
    cloud_variance = 2.0**2 + dome * dome + beam * beam + near_sun * near_sun
    most = np.maximum(np.minimum(1.3 * perez + sky.ghi + 0.7 * sky.dni, 1.3 * sun.dni_extra), perez)
    least, shared = 0.1 * np.minimum(perez, sky.dhi), (*places, sun.cos_zenith)
    parts = (terms(light), perez, light.beam, light.circumsolar, sunlight, light.ground)
    return [
        Cues._make((*shared, *own)) for own in zip(*parts, cloud_variance, least, most, strict=True)
    ]
