"""The light on the façades, split the ways in which a site can alter it."""

import copy
from collections.abc import Sequence

import numpy as np

from logger.solar import Sky
from logger.solar.arrays import Floats, floats
from logger.solar.models import DiffuseFactors, klucher, perez
from logger.solar.plane import Geometry, Plane

# Perez's clearness bins are each about an octave of DNI wide; these span one.
_DNI_SPREAD = 2 ** np.array([0.0, -0.4, -0.2, 0.2, 0.4])[:, None, None]
_TINY = 1e-9


class Light:
    """Irradiances in W/m², and geometry, with a row for each façade. No input may be NaN."""

    def __init__(self, sky: Sky, planes: Sequence[Plane], total: Floats) -> None:
        """`total` is Perez's."""
        sun, nearby_skies = sky.sun, copy.copy(sky)
        nearby_skies.dni = sky.dni * _DNI_SPREAD
        view = Geometry(planes, sun)
        self.sky, self.sun, self.perez = sky, sun, total
        self.incidence = view.signed_cos_incidence
        self.facing = view.cos_incidence
        self.bearing = view.cos_bearing, np.sin(view.bearing)
        self.in_sight = view.sun_in_sight

        # Averaged over nearby skies, Perez loses the steps between its bins.
        parts = perez(nearby_skies, view)
        shares = _total(parts)
        self.perez_steps = sky.dhi * (_mean(shares) - shares[0])
        self.klucher_excess = sky.dhi * (_total(klucher(sky, view)) - shares[0])
        self.aureole = sky.dhi * (1 - _mean(floats(parts.dome)) / np.maximum(view.sky_view, _TINY))
        self.circumsolar = self.aureole * view.beam_ratio
        self.beam = sky.dni * self.facing
        self.ground = sky.ghi * (1 - view.sky_view)  # from a white ground

        beam_horizontal = sky.dni * sun.cos_zenith
        self.beam_share = beam_horizontal / (beam_horizontal + sky.dhi + _TINY)


def _total(parts: DiffuseFactors) -> Floats:
    return floats(parts.dome + parts.circumsolar + parts.horizon)


def _mean(rows: Floats) -> Floats:
    # Row by row: the order in which `mean` adds depends on the number of columns.
    return floats(np.add.accumulate(rows)[-1] / len(rows))
