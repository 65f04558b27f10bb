"""The fits of Mulcué-Nieto (2020) for the tropics. Each is None outside what it was fitted for."""

import math

from logger.pv.system import DIRT, LEAST_LOSSES, PRESETS, System
from logger.solar import Plane

PERFORMANCE_LATITUDE = 20.0
FACTOR_LATITUDE = 15.0


def system_constant(system: System) -> float:
    """k_sist (chapter 4, Table 9): all but the temperature loss, on the optimum plane."""
    least = LEAST_LOSSES[system.preset]
    optics = (1 - least.angular) * DIRT[system.dirt].transmittance
    return optics * (1 - least.inverter) * system.fixed_share


def performance_ratio(
    plane: Plane, latitude: float, mean_temp_air: float, system: System
) -> float | None:
    """Chapter 4, eq. 63–68."""
    if abs(latitude) >= PERFORMANCE_LATITUDE or plane.tilt > 90:
        return None
    ceiling = _highest_ratio(mean_temp_air, system) + 0.0006 * mean_temp_air - 0.017
    width = 92 - 1.1 * latitude

    def peaks(bearing: float) -> float:
        west, east = (
            math.exp(-2 * ((bearing - centre) / width) ** 2)
            for centre in (92 - 1.4 * latitude, -90)
        )
        return (60 - 1.1 * abs(latitude)) * west + (65 - 0.1 * abs(latitude)) * east

    # The fit does not meet itself at due north, where the lower of its two ends is taken.
    bearing = _from_south(plane.azimuth)
    lift = min(peaks(-180), peaks(180)) if bearing == -180 else peaks(bearing)
    return max(min(0.0011 * (lift - plane.tilt - 50) + 1.117 * ceiling, ceiling), 0)


def _highest_ratio(mean_temp_air: float, system: System) -> float:
    """Eq. 57, which is for the average system, carried over to another by eq. 61."""

    def by_losses(kind: System) -> float:
        warming = kind.temperature_coefficient * (1.12 * mean_temp_air - 10)
        return system_constant(kind) * (1 + warming)

    return (0.686 - 0.0031 * mean_temp_air) * by_losses(system) / by_losses(PRESETS["average"])


def irradiation_factor(plane: Plane, latitude: float) -> float | None:
    """Chapter 6, eq. 35–37, for a vertical plane."""
    if abs(latitude) > FACTOR_LATITUDE or plane.tilt != 90:
        return None
    from_south = abs(_from_south(plane.azimuth))
    from_equator = from_south if latitude >= 0 else 180 - from_south
    height, centre = 0.1329 + 0.01413 * abs(latitude), 90 - 1.36 * abs(latitude)
    peaks = sum(math.exp(-0.0002 * (from_equator - side) ** 2) for side in (centre, -centre))
    return height * peaks + 0.386 - 0.0127 * abs(latitude)


def _from_south(azimuth: float) -> float:
    """The thesis's azimuth, with east negative."""
    return azimuth % 360 - 180
