"""The sky-diffuse models of Perez et al. (1987) and (1990)."""

import math

import numpy as np

from logger.solar.arrays import RADIAN, Floats, ratio
from logger.solar.diffuse import Parts, View
from logger.solar.once import once
from logger.solar.sky import Sky

# Each row: the upper bound of the clearness ε, then f11, f12, f13, f21, f22, f23.
_COEFFICIENTS_1990 = np.array(
    [
        [1.065, -0.008, 0.588, -0.062, -0.060, 0.072, -0.022],
        [1.230, 0.130, 0.683, -0.151, -0.019, 0.066, -0.029],
        [1.500, 0.330, 0.487, -0.221, 0.055, -0.064, -0.026],
        [1.950, 0.568, 0.187, -0.295, 0.109, -0.152, -0.014],
        [2.800, 0.873, -0.392, -0.362, 0.226, -0.462, 0.001],
        [4.500, 1.132, -1.237, -0.412, 0.288, -0.823, 0.056],
        [6.200, 1.060, -1.600, -0.359, 0.264, -1.127, 0.131],
        [np.inf, 0.678, -0.327, -0.250, 0.156, -1.377, 0.251],
    ]
)
_COEFFICIENTS_1987 = np.array(
    [
        [1.056, -0.011, 0.748, -0.080, -0.048, 0.073, -0.024],
        [1.253, -0.038, 1.115, -0.109, -0.023, 0.106, -0.037],
        [1.586, 0.166, 0.909, -0.179, 0.062, -0.021, -0.050],
        [2.134, 0.419, 0.646, -0.262, 0.140, -0.167, -0.042],
        [3.230, 0.710, 0.025, -0.290, 0.243, -0.511, -0.004],
        [5.980, 0.857, -0.370, -0.279, 0.267, -0.792, 0.076],
        [10.080, 0.734, -0.073, -0.228, 0.231, -1.180, 0.199],
        [np.inf, 0.421, -0.661, 0.097, 0.119, -2.125, 0.446],
    ]
)
_KAPPA = 1.041  # for Z in radians
_HALF_ANGLE = math.radians(25)  # of the 1987 circumsolar disc


def perez(view: View) -> Parts:
    """Perez et al. (1990): the circumsolar light comes from a point."""
    return _parts(view, *_brightening_1990(view.sky), view.beam_ratio)


def perez_1987(view: View) -> Parts:
    """Perez et al. (1987), as in ESP-r: the circumsolar light comes from a 25° disc."""
    incidence = np.arccos(np.minimum(np.maximum(view.signed_cos_incidence, -1), 1))
    disc_ratio = _mean_cosine(incidence, view.signed_cos_incidence) * _disc_scale(view.sky)
    return _parts(view, *_brightening_1987(view.sky), disc_ratio)


def _parts(view: View, f1: Floats, f2: Floats, disc_ratio: Floats) -> Parts:
    return Parts((1 - f1) * view.plane.sky_view, f1 * disc_ratio, f2 * view.plane.sin_tilt)


@once
def _brightening_1990(sky: Sky) -> tuple[Floats, Floats]:
    zenith = sky.sun.zenith * RADIAN
    zenith_term = _KAPPA * zenith**2 * zenith
    clearness = (ratio(sky.dhi + sky.dni, sky.dhi, 1) + zenith_term) / (1 + zenith_term)
    return _brightening(sky, _COEFFICIENTS_1990, clearness)


@once
def _brightening_1987(sky: Sky) -> tuple[Floats, Floats]:
    return _brightening(sky, _COEFFICIENTS_1987, ratio(sky.dhi + sky.dni, sky.dhi, 1))


def _brightening(sky: Sky, table: Floats, clearness: Floats) -> tuple[Floats, Floats]:
    """F1, around the sun, and F2, at the horizon."""
    # Δ over 1 is more diffuse light than enters the atmosphere; the fits diverge there.
    brightness = np.minimum(sky.sun.airmass * sky.dhi / sky.sun.dni_extra, 1)
    zenith, bins = sky.sun.zenith * RADIAN, table[:-1, 0].searchsorted(clearness, side="right")
    f11, f12, f13, f21, f22, f23 = table.T[1:].take(bins, axis=1)
    f1 = np.maximum(f11 + f12 * brightness + f13 * zenith, 0)
    return f1, f21 + f22 * brightness + f23 * zenith


@once
def _disc_scale(sky: Sky) -> Floats:
    """The share of the disc that is above the horizon, over its mean cosine on the ground."""
    zenith = np.minimum(sky.sun.zenith, 90) * RADIAN
    return _visible_share(zenith) / _mean_cosine(zenith, sky.sun.cos_zenith)


def _visible_share(angle: Floats) -> Floats:
    """ψ: the share of the disc in front of a surface whose normal is `angle` from the sun."""
    return np.minimum(np.maximum((math.pi / 2 + _HALF_ANGLE - angle) / (2 * _HALF_ANGLE), 0), 1)


def _mean_cosine(angle: Floats, cosine: Floats) -> Floats:
    share = _visible_share(angle)
    return np.where(share == 1, cosine, share * np.sin(share * _HALF_ANGLE))
