"""The components that a station does not measure: by closure, or from GHI alone."""

import numpy as np
from numpy.typing import ArrayLike

from logger.solar import dirint_table
from logger.solar.arrays import Floats, floats, polyval, unix_seconds
from logger.solar.clear_sky import highest_dni
from logger.solar.position import LOW_SUN_COSINE, SOLAR_CONSTANT, Sun, relative_pressure
from logger.solar.sky import BRIGHTEST, Sky

DECOMPOSITIONS = ("erbs", "disc", "dirint", "variability")
REACH = 3600  # seconds: how far from a time `dirint` and `variability` look for other times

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
    return _with_beam(sun, ghi, _disc(sun, ghi, elevation)[0])


def _disc(sun: Sun, ghi: Floats, elevation: float) -> tuple[Floats, Floats]:
    """DISC's DNI before any limit, and Kt′."""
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
    return dni_extra * (clear_kn - a - b * np.exp(c * airmass)), _kt_prime(kt, airmass)


def _kt_prime(kt: Floats, airmass: Floats) -> Floats:
    """The clearness index without its dependence on the sun's height (Perez et al., 1990)."""
    return floats(kt / (1.031 * np.exp(-1.4 / (0.9 + 9.4 / airmass)) + 0.1))


def dirint(sun: Sun, ghi: ArrayLike, times: ArrayLike, elevation: float = 0.0) -> Sky:
    """Split GHI into DNI and DHI by DIRINT: DISC, corrected for how steady the sky is.

    The correction is from a table, by Kt′, the zenith angle and ΔKt′. That is the mean change of
    Kt′ from the time before and to the time after, so the method looks one time ahead. A neighbour
    counts if it has GHI, the sun is up, and it is at most an hour away.

    Parameters
    ----------
    sun : Sun
    ghi : array_like
        Global horizontal irradiance, in W/m².
    times : array_like
        Unix seconds, in order.
    elevation : float, default 0
        Metres above sea level.

    Returns
    -------
    Sky
        With all three components, in W/m². DNI is 0 when the sun is less than 3° up.

    Raises
    ------
    ValueError
        If `times` are not a series in order.

    References
    ----------
    Perez et al. (1992), without the dew point.
    """
    ghi, times = _series(ghi, times)
    dni, kt_prime = _disc(sun, ghi, elevation)
    kt_prime = np.minimum(kt_prime, 1)
    known = np.flatnonzero(~np.isnan(ghi) & sun.up)
    changes = np.abs(np.diff(kt_prime[known]))
    is_near = np.diff(times[known]) <= REACH
    total, neighbours = np.zeros((2, len(ghi)))
    for side in (known[:-1], known[1:]):
        total[side] += changes * is_near
        neighbours[side] += is_near
    change_bin = np.digitize(total / np.maximum(neighbours, 1), dirint_table.CHANGE_EDGES)
    factor = dirint_table.FACTORS[
        np.digitize(kt_prime, dirint_table.KT_PRIME_EDGES),
        np.digitize(sun.zenith, dirint_table.ZENITH_EDGES),
        np.where(neighbours > 0, change_bin, -1),
    ]
    return _with_beam(sun, ghi, dni * factor)


def variability(sun: Sun, ghi: ArrayLike, times: ArrayLike, elevation: float = 0.0) -> Sky:
    """Split GHI into DNI and DHI, from its clearness now and during the last hour.

    It never looks ahead, and suits any step from seconds to an hour.

        k = Kt′ / (1 + 0.00004·elevation), up to 1.5
        e = max(k − 0.8, 0)         more light than a clear sky gives, as near a cloud's edge
        x = −5.163 + 9.272·k − 14.21·e − 0.594·ln m + 0.914·(mean − k)
            + (1.617 − 4.264·k + 9.241·e)·√sd
        DNI·μ / GHI = 1 / (1 + exp(−x))

    `mean` and `sd` are those of k over the last hour, while the sun was 3° up. m is the air mass,
    corrected for the pressure, up to 12. DNI is never above that of the cleanest air.

    Parameters
    ----------
    sun : Sun
    ghi : array_like
        Global horizontal irradiance, in W/m².
    times : array_like
        Unix seconds, in order.
    elevation : float, default 0
        Metres above sea level.

    Returns
    -------
    Sky
        With all three components, in W/m². DNI is 0 when the sun is less than 3° up.

    Raises
    ------
    ValueError
        If `times` are not a series in order.

    References
    ----------
    The logistic form is that of Engerer (2015). The terms and their constants are our own.
    docs/models.md names the stations that they were fitted to.
    """
    ghi, times = _series(ghi, times)
    cosine = np.maximum(sun.cos_zenith, _LOWEST_COSINE)
    airmass = np.minimum(sun.airmass * relative_pressure(elevation), 12)
    k = _kt_prime(ghi / (sun.dni_extra * cosine), airmass) / (1 + 4e-5 * elevation)
    k = np.minimum(k, 1.5)
    mean, sd = _last_hour(np.where(sun.zenith < _NO_BEAM_ZENITH, k, np.nan), times)
    excess = np.maximum(k - 0.8, 0)
    x = -5.163 + 9.272 * k - 14.21 * excess - 0.594 * np.log(airmass) + 0.914 * (mean - k)
    x += (1.617 - 4.264 * k + 9.241 * excess) * np.sqrt(sd)
    dni = ghi / cosine / (1 + np.exp(-x))
    return _with_beam(sun, ghi, np.minimum(dni, highest_dni(sun, elevation)))


def _last_hour(values: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of the values up to each time, without the NaNs."""
    # Sums of whole numbers are exact, so a result does not depend on where the series starts.
    scale = 10_000
    whole = np.round(np.nan_to_num(values) * scale).astype(np.int64)
    sums = np.zeros((3, len(values) + 1), dtype=np.int64)
    np.cumsum([~np.isnan(values), whole, whole * whole], axis=1, out=sums[:, 1:])
    first, stop = np.searchsorted(times, times - REACH), np.searchsorted(times, times, "right")
    count, total, squares = sums[:, stop] - sums[:, first]
    count = np.maximum(count, 1)
    spread = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    return total / count / scale, spread / scale


def _series(ghi: ArrayLike, times: ArrayLike) -> tuple[Floats, Floats]:
    ghi, times = np.clip(floats(ghi), 0, BRIGHTEST), unix_seconds(times)
    if times.ndim != 1 or ghi.shape != times.shape or not (np.diff(times) >= 0).all():
        raise ValueError("times must be Unix seconds in order, with one for each value of ghi")
    return ghi, times


def complete(
    sun: Sun,
    ghi: ArrayLike = np.nan,
    dni: ArrayLike = np.nan,
    dhi: ArrayLike = np.nan,
    *,
    decomposition: str = "erbs",
    elevation: float = 0.0,
    times: ArrayLike = (),
) -> Sky:
    """Make a `Sky` from whichever components are measured, at each time.

    With all three components, they are used as they are. With two, the third follows from the
    closure equation GHI = DHI + DNI·μ. With GHI alone, a decomposition model gives the other two.
    A DNI that follows from closure is never above that of a clear sky with the cleanest air.

    Parameters
    ----------
    sun : Sun
    ghi, dni, dhi : array_like, optional
        Irradiance in W/m². Leave out a component that is not measured, or give NaN where it is
        missing.
    decomposition : {"erbs", "disc", "dirint", "variability"}, default "erbs"
        The model for the times with GHI alone.
    elevation : float, default 0
        Metres above sea level.
    times : array_like, optional
        Unix seconds, in order. "dirint" and "variability" need them.

    Returns
    -------
    Sky
        With all three components, in W/m². They are NaN where there is only DNI, only DHI, or
        nothing.

    Raises
    ------
    ValueError
        If `decomposition` is unknown, or lacks its `times`.

    References
    ----------
    See `erbs`, `disc`, `dirint` and `variability`.
    """
    if decomposition not in DECOMPOSITIONS:
        choices = ", ".join(DECOMPOSITIONS)
        raise ValueError(f"unknown decomposition {decomposition!r}; choose from {choices}")
    ghi, dni, dhi = (np.clip(floats(part), 0, BRIGHTEST) for part in (ghi, dni, dhi))
    beam = dni * sun.cos_zenith
    ghi = np.where(np.isnan(ghi), dhi + beam, ghi)
    dhi = np.where(np.isnan(dhi), ghi - beam, dhi)
    if np.isnan(dni).any():
        by_closure = (ghi - dhi) / np.maximum(sun.cos_zenith, LOW_SUN_COSINE)
        dni = np.where(np.isnan(dni), np.minimum(by_closure, highest_dni(sun, elevation)), dni)
    alone = np.isnan(dhi) & ~np.isnan(ghi)
    if alone.any():
        split = {
            "erbs": lambda: erbs(sun, ghi),
            "disc": lambda: disc(sun, ghi, elevation),
            "dirint": lambda: dirint(sun, ghi, times, elevation),
            "variability": lambda: variability(sun, ghi, times, elevation),
        }[decomposition]()
        dni, dhi = np.where(alone, split.dni, dni), np.where(alone, split.dhi, dhi)
    return Sky(sun, ghi, dni, dhi)


def _clearness(sun: Sun, ghi: Floats, dni_extra: Floats) -> Floats:
    return floats(np.minimum(ghi / (dni_extra * np.maximum(sun.cos_zenith, _LOWEST_COSINE)), 1))


def _with_beam(sun: Sun, ghi: Floats, dni: Floats) -> Sky:
    dni = np.where(sun.zenith > _NO_BEAM_ZENITH, 0, np.clip(dni, 0, sun.dni_extra))
    return Sky(sun, ghi, dni, ghi - dni * sun.cos_zenith)
