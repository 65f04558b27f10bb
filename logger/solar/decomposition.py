"""The components that a station does not measure: by closure, or from GHI alone."""

import numpy as np
from numpy.typing import ArrayLike

from logger.solar.arrays import Floats, floats, polyval
from logger.solar.position import LOW_SUN_COSINE, SOLAR_CONSTANT, Sun, relative_pressure
from logger.solar.sky import BRIGHTEST, Sky

DECOMPOSITIONS = ("erbs", "disc")

_LOWEST_COSINE = 0.065  # in the clearness index
_NO_BEAM_ZENITH = 87.0
_DISC_SOLAR_CONSTANT = 1370.0  # the value that Maxwell fitted with


def erbs(sun: Sun, ghi: ArrayLike) -> Sky:
    """Split GHI into DNI and DHI, with a diffuse share that depends only on the clearness index.

    The clearness index is Kt = GHI / (S·μ), where μ is taken as 0.065 at least.

    Parameters
    ----------
    sun : Sun
    ghi : array_like
        Global horizontal irradiance, in W/m².

    Returns
    -------
    Sky
        With all three components, in W/m². DNI is 0 when the sun is less than 3° up.

    References
    ----------
    Erbs, Klein and Duffie (1982).
    """
    ghi = np.clip(floats(ghi), 0, BRIGHTEST)
    kt = _clearness(sun, ghi, sun.dni_extra)
    fraction = np.select(
        [kt <= 0.22, kt <= 0.8],
        [1 - 0.09 * kt, polyval(kt, [0.9511, -0.1604, 4.388, -16.638, 12.336])],
        0.165,
    )
    return _with_beam(sun, ghi, ghi * (1 - fraction) / np.maximum(sun.cos_zenith, 0.01))


def disc(sun: Sun, ghi: ArrayLike, elevation: float = 0.0) -> Sky:
    """Split GHI into DNI and DHI by the DISC model, from the clearness index and the air mass.

        DNI = S · (Knc − a − b·exp(c·m))

    Knc is the transmittance of a clear sky. a, b and c are polynomials in the clearness index.

    Parameters
    ----------
    sun : Sun
    ghi : array_like
        Global horizontal irradiance, in W/m².
    elevation : float, default 0
        Metres above sea level. It corrects the air mass for the pressure.

    Returns
    -------
    Sky
        With all three components, in W/m². DNI is 0 when the sun is less than 3° up.

    References
    ----------
    Maxwell (1987).
    """
    ghi = np.clip(floats(ghi), 0, BRIGHTEST)
    dni_extra = sun.dni_extra * (_DISC_SOLAR_CONSTANT / SOLAR_CONSTANT)
    kt = _clearness(sun, ghi, dni_extra)
    # The fit uses Kasten's (1966) air mass, corrected for pressure, up to 12.
    relative = 1 / (sun.cos_zenith + 0.15 * (93.885 - np.minimum(sun.zenith, 90)) ** -1.253)
    airmass = np.minimum(relative * relative_pressure(elevation), 12)

    def fitted(cloudy: list[float], clear: list[float]) -> Floats:
        return np.where(kt <= 0.6, polyval(kt, cloudy), polyval(kt, clear))

    a = fitted([0.512, -1.56, 2.286, -2.222], [-5.743, 21.77, -27.49, 11.56])
    b = fitted([0.37, 0.962], [41.4, -118.5, 66.05, 31.9])
    c = fitted([-0.28, 0.932, -2.048], [-47.01, 184.2, -222.0, 73.81])
    clear_kn = polyval(airmass, [0.866, -0.122, 0.0121, -0.000653, 0.000014])
    return _with_beam(sun, ghi, dni_extra * (clear_kn - a - b * np.exp(c * airmass)))


def complete(
    sun: Sun,
    ghi: ArrayLike = np.nan,
    dni: ArrayLike = np.nan,
    dhi: ArrayLike = np.nan,
    *,
    decomposition: str = "erbs",
    elevation: float = 0.0,
) -> Sky:
    """Make a `Sky` from whichever components are measured, at each time.

    With all three components, they are used as they are. With two, the third follows from the
    closure equation GHI = DHI + DNI·μ. With GHI alone, a decomposition model gives the other two.

    Parameters
    ----------
    sun : Sun
    ghi, dni, dhi : array_like, optional
        Irradiance in W/m². Leave out a component that is not measured, or give NaN where it is
        missing.
    decomposition : {"erbs", "disc"}, default "erbs"
        The model for the times with GHI alone.
    elevation : float, default 0
        Metres above sea level, for "disc".

    Returns
    -------
    Sky
        With all three components, in W/m². They are NaN where there is only DNI, only DHI, or
        nothing.

    Raises
    ------
    ValueError
        If `decomposition` is unknown.

    References
    ----------
    See `erbs` and `disc`.
    """
    if decomposition not in DECOMPOSITIONS:
        raise ValueError(f"unknown decomposition {decomposition!r}; choose erbs or disc")
    ghi, dni, dhi = (np.clip(floats(part), 0, BRIGHTEST) for part in (ghi, dni, dhi))
    beam = dni * sun.cos_zenith
    ghi = np.where(np.isnan(ghi), dhi + beam, ghi)
    dhi = np.where(np.isnan(dhi), ghi - beam, dhi)
    dni = np.where(np.isnan(dni), (ghi - dhi) / np.maximum(sun.cos_zenith, LOW_SUN_COSINE), dni)
    alone = np.isnan(dhi) & ~np.isnan(ghi)
    if alone.any():
        split = erbs(sun, ghi) if decomposition == "erbs" else disc(sun, ghi, elevation)
        dni, dhi = np.where(alone, split.dni, dni), np.where(alone, split.dhi, dhi)
    return Sky(sun, ghi, dni, dhi)


def _clearness(sun: Sun, ghi: Floats, dni_extra: Floats) -> Floats:
    return floats(np.minimum(ghi / (dni_extra * np.maximum(sun.cos_zenith, _LOWEST_COSINE)), 1))


def _with_beam(sun: Sun, ghi: Floats, dni: Floats) -> Sky:
    dni = np.where(sun.zenith > _NO_BEAM_ZENITH, 0, np.clip(dni, 0, sun.dni_extra))
    return Sky(sun, ghi, dni, ghi - dni * sun.cos_zenith)
