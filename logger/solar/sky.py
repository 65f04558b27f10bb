"""The light on the horizontal plane, and the class of sky that it shows."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logger.solar.arrays import Floats, Ints, Mask, floats, polyval, ratio
from logger.solar.position import LOW_SUN_ZENITH, Sun

SKY_CLASSES = ("overcast", "near_overcast", "intermediate", "near_clear", "clear")
NIGHT_ZENITH = 96.0  # the end of civil twilight: what a sensor reads later is its own offset
BRIGHTEST = 2300.0  # W/m², above the physically possible limit for GHI at any sun position


class Sky:
    """The sun with all three components of irradiance, cleaned so that every model can use them.

    Parameters
    ----------
    sun : Sun
    ghi, dni, dhi : array_like
        Global horizontal, direct normal and diffuse horizontal irradiance, in W/m². If one of them
        is not measured, use `complete` instead.

    Notes
    -----
    The arguments are kept as attributes, with these changes:

    - A negative value becomes 0.
    - DNI is 0 when the sun is down, and it is never above the extraterrestrial irradiance.
    - All three are 0 when the sun is more than 6° below the horizon.
    - GHI and DHI are never above 2300 W/m².
    - Where one of the three is NaN, all three are NaN.
    """

    def __init__(self, sun: Sun, ghi: ArrayLike, dni: ArrayLike, dhi: ArrayLike) -> None:
        ghi, dni, dhi = floats(ghi), floats(dni), floats(dhi)
        missing = np.isnan(ghi) | np.isnan(dni) | np.isnan(dhi) | np.isnan(sun.zenith)
        lit = np.where(missing, np.nan, sun.zenith < NIGHT_ZENITH)
        self.sun = sun
        self.ghi = floats(np.clip(ghi, 0, BRIGHTEST) * lit)
        self.dni = floats(np.clip(dni, 0, sun.dni_extra) * lit * sun.up)
        self.dhi = floats(np.clip(dhi, 0, BRIGHTEST) * lit)


def select_sky(sky: Sky, chosen: Mask | Ints | slice) -> Sky:
    """The sky at some of its times."""
    sun = sky.sun
    arrays = np.broadcast_arrays(sun.zenith, sun.azimuth, sun.dni_extra, sky.ghi, sky.dni, sky.dhi)
    zenith, azimuth, dni_extra, ghi, dni, dhi = (array[chosen] for array in arrays)
    return Sky(Sun(zenith, azimuth, dni_extra), ghi, dni, dhi)


def sky_index(sky: Sky) -> Floats:
    """Work out the sky index Si, which says how clear the sky is.

        Si = GHI / Gs + √((1 − DHI / GHI) / (1 − Ces))

    Gs = 0.84 · S / m · exp(−0.0675·m) is the GHI of a standard clear sky. Ces is the diffuse share
    of that sky, which is a polynomial in m.

    Parameters
    ----------
    sky : Sky

    Returns
    -------
    array
        A number without a unit: about 0.2 under heavy cloud, and about 2 under a clear sky. It is
        NaN when the sun is less than 5° up.

    References
    ----------
    Igawa et al. (2004), as in section 3.4 of Toledo et al. (2020). Their eq. 35 misprints S.
    """
    sun = sky.sun
    airmass = np.where(sun.zenith < LOW_SUN_ZENITH, sun.airmass, np.nan)
    standard_ghi = 0.84 * sun.dni_extra / airmass * np.exp(-0.0675 * airmass)
    standard_cloud = polyval(airmass, [0.01299, 0.07698, -0.003857, 0.0001054, -0.000001031])
    cloudless = np.maximum(1 - ratio(sky.dhi, sky.ghi, 1), 0) / (1 - standard_cloud)
    return floats(sky.ghi / standard_ghi + np.sqrt(cloudless))


def sky_class(index: ArrayLike) -> NDArray[np.str_]:
    """Name the class of sky for each sky index.

    Parameters
    ----------
    index : array_like
        Values from `sky_index`.

    Returns
    -------
    array of str
        "overcast" up to 0.3, "near_overcast" up to 0.6, "intermediate" up to 1.5, "near_clear"
        under 1.7, and "clear" from 1.7. It is "" where the index is NaN.

    References
    ----------
    Igawa et al. (2004), as in section 3.4 of Toledo et al. (2020).
    """
    index = floats(index)
    bounds = [index <= 0.3, index <= 0.6, index <= 1.5, index < 1.7, index >= 1.7]
    return np.select(bounds, list(SKY_CLASSES), "")
