"""Quality tests: Long and Dutton's (2010) for BSRN, Forstinger et al.'s (2021), and our own.

Each returns `PASSED`, `FAILED` or `NOT_TESTED` for every instant. NaN is never tested.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logger.solar.arrays import Floats, floats, ratio, require_within, unix_seconds
from logger.solar.once import once
from logger.solar.plane import Plane
from logger.solar.planes import Planes, stacked
from logger.solar.position import ELEVATIONS, LOW_SUN_COSINE, LOW_SUN_ZENITH, Sun

__all__ = [
    "FAILED",
    "NOT_TESTED",
    "PASSED",
    "closure",
    "diffuse_ratio",
    "k_index",
    "physical",
    "rare",
    "stuck",
    "tracker_off",
]

NOT_TESTED, PASSED, FAILED = 0, 1, 2
Outcomes = NDArray[np.uint8]

_LOWEST_PHYSICAL, _LOWEST_RARE = -4.0, -2.0
_DIM = 50.0  # W/m²: below it, ratios are mostly offset
_TWILIGHT_ZENITH = 93.0


class _Ceiling(NamedTuple):
    """factor · S · μ^exponent + margin."""

    factor: float
    exponent: float
    margin: float

    def at(self, sun: Sun, least_mu: float = 0.0) -> Floats:
        power = _powers_of_mu(sun)[self.exponent]
        if least_mu:
            power = np.maximum(power, least_mu**self.exponent)
        return floats(self.factor * sun.dni_extra * power + self.margin)


@once
def _powers_of_mu(sun: Sun) -> dict[float, Floats | float]:
    root = sun.cos_zenith**0.2
    return {0: 1.0, 0.2: root, 1.2: root * sun.cos_zenith}


_PHYSICAL = {
    "ghi": _Ceiling(1.5, 1.2, 100),
    "dhi": _Ceiling(0.95, 1.2, 50),
    "dni": _Ceiling(1, 0, 0),
    "reflected": _Ceiling(1.2, 1.2, 50),
}
_RARE = {
    "ghi": _Ceiling(1.2, 1.2, 50),
    "dhi": _Ceiling(0.75, 1.2, 30),
    "dni": _Ceiling(0.95, 0.2, 10),
    "reflected": _Ceiling(1, 1.2, 50),
}


def outcomes(tested: ArrayLike, passed: ArrayLike) -> Outcomes:
    return np.asarray(np.multiply(tested, np.subtract(FAILED, passed, dtype=np.uint8)))


def within(values: ArrayLike, lowest: ArrayLike, highest: ArrayLike) -> Outcomes:
    values = floats(values)
    return outcomes(~np.isnan(values), (values >= floats(lowest)) & (values <= floats(highest)))


def physical(sun: Sun, values: ArrayLike, sensor: str | Plane) -> Outcomes:
    """Physically possible limits. `sensor` is "ghi", "dni", "dhi", "reflected" or a plane."""
    return within(values, _LOWEST_PHYSICAL, _ceiling(_PHYSICAL, sun, sensor))


def rare(sun: Sun, values: ArrayLike, sensor: str | Plane) -> Outcomes:
    """Extremely rare limits. `sensor` is "ghi", "dni", "dhi", "reflected" or a plane."""
    return within(values, _LOWEST_RARE, _ceiling(_RARE, sun, sensor))


def both_limits(
    sun: Sun, values: Floats, sensors: Sequence[str | Plane]
) -> tuple[Outcomes, Outcomes]:
    """`physical` and `rare` for a row of values from each sensor. The planes come last."""
    named = [sensor for sensor in sensors if isinstance(sensor, str)]
    planes = stacked(*(sensor for sensor in sensors if isinstance(sensor, Plane)))
    physically, rarely = (
        np.concatenate(
            [*([_ceiling(table, sun, name)] for name in named), _ceiling(table, sun, planes)]
        )
        for table in (_PHYSICAL, _RARE)
    )
    return within(values, _LOWEST_PHYSICAL, physically), within(values, _LOWEST_RARE, rarely)


def _ceiling(limits: dict[str, _Ceiling], sun: Sun, sensor: str | Plane | Planes) -> Floats:
    if isinstance(sensor, str):
        if sensor not in limits:
            raise ValueError(f"unknown sensor {sensor!r}; give a Plane or {', '.join(limits)}")
        return limits[sensor].at(sun)
    # The horizontal limits, projected, over ground as white as snow. The beam is allowed until
    # twilight, since an average stamped before sunrise can hold minutes of sun on a wall.
    facing = np.maximum(sensor.cos_incidence(sun), 0) * (sun.zenith < _TWILIGHT_ZENITH)
    return floats(
        limits["dni"].at(sun, LOW_SUN_COSINE) * facing
        + limits["dhi"].at(sun) * sensor.sky_view
        + limits["ghi"].at(sun) * (1 - sensor.sky_view)
    )


def closure(sun: Sun, ghi: ArrayLike, dni: ArrayLike, dhi: ArrayLike) -> Outcomes:
    """GHI against DHI + DNI·μ, when either exceeds 50 W/m². All three must be measured."""
    with np.errstate(over="ignore", invalid="ignore"):
        summed = floats(dhi) + floats(dni) * sun.cos_zenith
    tested = (np.maximum(floats(ghi), summed) > _DIM) & (sun.zenith < _TWILIGHT_ZENITH)
    agreement, high = ratio(ghi, summed, np.inf), sun.zenith < 75
    lowest, highest = np.where(high, 0.92, 0.85), np.where(high, 1.08, 1.15)
    return outcomes(tested, (agreement >= lowest) & (agreement <= highest))


def diffuse_ratio(sun: Sun, ghi: ArrayLike, dhi: ArrayLike) -> Outcomes:
    """DHI may not much exceed GHI."""
    tested = (floats(ghi) > _DIM) & (sun.zenith < _TWILIGHT_ZENITH) & ~np.isnan(dhi)
    return outcomes(tested, ratio(dhi, ghi, np.inf) < np.where(sun.zenith < 75, 1.05, 1.10))


def k_index(
    sun: Sun, ghi: ArrayLike, dni: ArrayLike, dhi: ArrayLike, elevation: float = 0.0
) -> dict[str, Outcomes]:
    """The four tests on Kt, Kn and DHI/GHI, as outcomes for "ghi", "dni" and "dhi".

    A component fails when a test that it enters fails. `elevation` is in metres.
    """
    require_within("elevation, in metres,", elevation, *ELEVATIONS)
    ghi, dni, dhi = floats(ghi), floats(dni), floats(dhi)
    kt, kn = _kt(sun, ghi), dni / sun.dni_extra
    bright = ghi > _DIM
    with_beam = bright & ~np.isnan(dni)
    sunny = (kt > 0.6) & (ghi > 150) & (sun.zenith < LOW_SUN_ZENITH) & ~np.isnan(dhi)

    beam_within_global = outcomes(with_beam, kn < kt)
    beam_possible = outcomes(with_beam, dni < 1100 + 0.03 * elevation)
    global_possible = outcomes(bright, kt < 1.35)
    shaded = outcomes(sunny, ratio(dhi, ghi, np.inf) < 0.96)
    # The outcome codes are ordered so that the maximum is the worst.
    return {
        "ghi": np.maximum(np.maximum(beam_within_global, global_possible), shaded),
        "dni": np.maximum(beam_within_global, beam_possible),
        "dhi": shaded,
    }


def tracker_off(sun: Sun, ghi: ArrayLike, dni: ArrayLike) -> Outcomes:
    """Fails under a bright sky with no beam: the pyrheliometer is not on the sun."""
    tested = (sun.zenith < LOW_SUN_ZENITH) & ~np.isnan(ghi) & ~np.isnan(dni)
    stopped = (_kt(sun, floats(ghi)) > 0.533) & (floats(dni) / sun.dni_extra < 0.0171)
    return outcomes(tested, ~stopped)


def stuck(sun: Sun, times: ArrayLike, values: ArrayLike, seconds: float = 1800) -> Outcomes:
    """Fails a reading that has not changed at all for `seconds`, with the sun over 5° up.

    `times` must be in order. A reading is compared with those back to the newest one at least
    `seconds` older. It is tested if that makes three readings within twice `seconds`.
    """
    require_within("seconds", seconds, 0, np.inf)
    zenith, times, values = sun.zenith.ravel(), unix_seconds(times).ravel(), floats(values)
    return stuck_together(zenith, times, values.reshape(1, -1), seconds).reshape(values.shape)


def stuck_together(zenith: Floats, times: Floats, values: Floats, seconds: float) -> Outcomes:
    """`stuck` for each row of values. All of them are missing at the same times."""
    present = np.flatnonzero(~np.isnan(values[0]))
    when, readings = times[present], values.take(present, axis=1)
    position = np.arange(len(present))
    changed = np.zeros(readings.shape, dtype=bool)
    changed[:, 1:] = readings[:, 1:] != readings[:, :-1]
    run_start = np.maximum.accumulate(position * changed, axis=1)
    reference = np.searchsorted(when, when - seconds, side="right") - 1
    tested = (reference >= 0) & (position - reference >= 2)
    tested &= (when - when[reference] <= 2 * seconds) & (zenith[present] < LOW_SUN_ZENITH)
    result = np.full(values.shape, NOT_TESTED, dtype=np.uint8)
    result[:, present] = outcomes(tested, run_start > reference)
    return result


def _kt(sun: Sun, ghi: Floats) -> Floats:
    return ratio(ghi, sun.dni_extra * sun.cos_zenith, np.inf)
