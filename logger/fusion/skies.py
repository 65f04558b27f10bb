"""The skies that an interval may have had, given what the horizontal sensors say."""

from typing import NamedTuple

import numpy as np

from logger.solar import Sky, Sun
from logger.solar.arrays import Floats, add_up, floats
from logger.solar.clear_sky import ghi_clear, highest_dni
from logger.solar.position import LOW_SUN_COSINE

_GAIN_SD = 0.03  # of a measured GHI
_BEAM_SD = 0.08  # of the beam on the horizontal, as a share of a measured DHI

# The beam, as a share of the most that GHI allows. Near 0 a little beam changes much at a low sun.
_BEAMS = np.array([0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.78, 0.85, 0.91, 0.96])
# GHI, as a share of a clear sky's, and the beam that usually goes with each.
_CLEARNESS = np.array([0.04, 0.08, 0.14, 0.22, 0.33, 0.46, 0.6, 0.75, 0.9, 1.05, 1.25])
_USUAL_BEAMS = (0, 0, 0, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.83, 0.75)
_COARSE_BEAMS = np.array([0, 0.06, 0.2, 0.4, 0.6, 0.78, 0.91])


class Skies(NamedTuple):
    """Each array is indexed [sky, 1, interval], so that it broadcasts against a row of planes."""

    ghi: Floats
    dni: Floats
    dhi: Floats
    log_prior: Floats
    gain_sd: Floats  # how far GHI may be from this sky's, as a share of it
    dni_sd: Floats  # how far DNI may be from this sky's at the same GHI, in W/m²


def _skies(
    ghi: Floats, dni: Floats, dhi: Floats, prior: Floats, gain_sd: Floats | float, dni_sd: Floats
) -> Skies:
    parts = np.broadcast_arrays(ghi, dni, dhi, np.log(prior / add_up(prior)), gain_sd, dni_sd)
    return Skies(*(floats(part)[:, None] for part in parts))


def as_measured(sky: Sky) -> Skies:
    """One sky. Where it has almost no beam, that is certain."""
    as_dni = sky.dhi / np.maximum(sky.sun.cos_zenith, LOW_SUN_COSINE)
    dni_sd = _BEAM_SD * np.minimum(as_dni, 3 * sky.dni + 20)
    return _skies(sky.ghi, sky.dni, sky.dhi, np.ones((1, len(sky.ghi))), _GAIN_SD, dni_sd)


def _most_dni(sun: Sun, ghi: Floats, elevation: float) -> Floats:
    by_ghi = ghi / np.maximum(sun.cos_zenith, LOW_SUN_COSINE)
    return floats(np.minimum(by_ghi, highest_dni(sun, elevation)))


def _beam_prior(beams: Floats, usual: Floats) -> Floats:
    """It is narrow for an overcast sky, and wide under broken cloud. Any beam is possible."""
    width = 0.03 + 0.18 * np.sqrt(usual * (1 - usual))
    nearness = np.exp(-np.abs(beams[:, None] - usual) / width) / width
    return floats((nearness + 0.02) * np.gradient(beams)[:, None])


def from_ghi(sun: Sun, ghi: Floats, usual_dni: Floats, elevation: float) -> Skies:
    """Every share of beam in this GHI. `usual_dni` is what a decomposition model gives."""
    most = _most_dni(sun, ghi, elevation)
    prior = _beam_prior(_BEAMS, np.minimum(usual_dni / np.maximum(most, 1e-9), _BEAMS[-1]))
    dni, dni_sd = _BEAMS[:, None] * most, np.gradient(_BEAMS)[:, None] / 2 * most
    return _skies(ghi, dni, ghi - dni * sun.cos_zenith, prior, _GAIN_SD, dni_sd)


def any_sky(sun: Sun, elevation: float) -> Skies:
    """Every GHI with every share of beam, for a station that has no horizontal sensor to go by."""
    count = len(_COARSE_BEAMS)
    clear = ghi_clear(sun, elevation) + 15  # A clear sky is not dark at sunrise.
    ghi = np.repeat(_CLEARNESS, count)[:, None] * clear
    most = _most_dni(sun, ghi, elevation)
    beams = np.tile(_COARSE_BEAMS, len(_CLEARNESS))[:, None]
    spacing = np.tile(np.gradient(_COARSE_BEAMS), len(_CLEARNESS))[:, None]
    prior = _beam_prior(_COARSE_BEAMS, floats(_USUAL_BEAMS))
    prior = (prior / add_up(prior)).T.reshape(-1, 1)
    gain_sd = np.repeat(np.gradient(np.log(_CLEARNESS)) / 2, count)[:, None]
    dni = beams * most
    return _skies(ghi, dni, ghi - dni * sun.cos_zenith, prior, gain_sd, spacing / 2 * most)
