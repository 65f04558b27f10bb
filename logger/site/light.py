"""The light on a façade, split the ways in which a site can alter it."""

import math

import numpy as np

from logger.site.conditions import Conditions
from logger.solar import Sky
from logger.solar.arrays import Floats, floats, ratio
from logger.solar.diffuse import Parts, View, klucher
from logger.solar.horizon import hides_sun
from logger.solar.perez import perez

# Perez's clearness bins are each about an octave of DNI wide; these span one.
_DNI_SPREAD = 2 ** np.array([[0.0], [-0.4], [-0.2], [0.2], [0.4]])


class Light:
    """Irradiances in W/m², and geometry relative to the façade. No input may be NaN."""

    def __init__(self, conditions: Conditions) -> None:
        sky, plane = conditions.sky, conditions.plane
        sun, view = sky.sun, View(sky, plane)
        self.sky, self.sun, self.perez = sky, sun, conditions.perez
        self.incidence = view.signed_cos_incidence
        self.facing = view.cos_incidence
        self.bearing = np.radians(sun.azimuth - plane.azimuth)
        self.in_sight = ~hides_sun(plane, sun) if plane.horizon else True

        spread = perez(View(Sky(sun, sky.ghi, sky.dni * _DNI_SPREAD, sky.dhi), plane))
        shares = _total(spread)
        self.perez_steps = sky.dhi * (_mean(shares) - shares[0])
        self.klucher_excess = sky.dhi * (_total(klucher(view)) - shares[0])
        self.aureole = sky.dhi * (1 - _mean(ratio(spread.dome, plane.sky_view, 1)))
        self.circumsolar = self.aureole * view.beam_ratio
        self.beam = sky.dni * self.facing
        self.ground = sky.ghi * (1 - plane.sky_view)  # from a white ground
        self.upright = math.sin(view.tilt)

        beam_horizontal = sky.dni * sun.cos_zenith
        self.beam_share = ratio(beam_horizontal, beam_horizontal + sky.dhi, 0)

    @property
    def scatter(self) -> Floats:
        """About how far a reading strays from the best estimate, as the clouds happen to lie."""
        parts = (0.06 * self.sky.dhi, 0.02 * self.beam, 0.2 * self.circumsolar)
        return floats(np.sqrt(2.0**2 + sum(part * part for part in parts)))

    @property
    def plausible(self) -> tuple[Floats, Floats]:
        """From the foot of a deep courtyard to fresh snow before a glass wall."""
        sky = self.sky
        most = np.minimum(1.3 * self.perez + sky.ghi + 0.7 * sky.dni, 1.3 * self.sun.dni_extra)
        return 0.1 * np.minimum(self.perez, sky.dhi), np.maximum(most, self.perez)


def _total(parts: Parts) -> Floats:
    return floats(parts.dome + parts.circumsolar + parts.band)


def _mean(rows: Floats) -> Floats:
    # Row by row: numpy's own order of summation depends on the array's shape.
    return floats(sum(rows) / len(rows))
