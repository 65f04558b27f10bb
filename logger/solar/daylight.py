"""The part of a sky that has the sun up. The models are worked out for that part alone."""

import copy
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from logger.solar.arrays import Floats, Ints, Mask
from logger.solar.position import Sun
from logger.solar.sky import Sky

T = TypeVar("T", Sun, Sky)


class Daylight:
    """It has its own `Sky` and `Sun`, so what is kept for them is never stale."""

    def __init__(self, whole: Sky) -> None:
        self.whole = whole = copy.copy(whole)
        whole.sun = copy.copy(whole.sun)
        shape = np.broadcast(whole.ghi, whole.dni, whole.dhi).shape
        self._up = _spread(whole.sun.up, shape)
        self.throughout, self.absent = bool(self._up.all()), not self._up.any()
        self.sky = whole if self.throughout else rows_of(whole, self._up, shape)

    def among(self, otherwise: Floats, values: Floats) -> Floats:
        """`values`, which are those of `sky`, in their places in the whole sky."""
        if self.throughout:
            return values
        whole = np.array(_spread(otherwise, values.shape[:-1] + self._up.shape))
        whole[_spread(self._up, whole.shape)] = values.ravel()
        return whole


_known: WeakKeyDictionary[Sky, tuple[tuple[object, ...], Daylight]] = WeakKeyDictionary()


def daylight_of(sky: Sky) -> Daylight:
    """The same one for every plane, unless the caller has changed the sky in between."""
    parts = sky.ghi, sky.dni, sky.dhi, sky.sun.azimuth, sky.sun.dni_extra
    content = (sky.sun, *(np.asarray(part).tobytes() for part in parts))
    if sky not in _known or _known[sky][0] != content:
        _known[sky] = content, Daylight(sky)
    return _known[sky][1]


def rows_of(whole: T, chosen: Mask | Ints | slice, shape: tuple[int, ...] | None = None) -> T:
    """Some of the instants, with all that is already worked out for them."""
    part = object.__new__(type(whole))
    for name, value in vars(whole).items():
        if isinstance(value, Sun):
            vars(part)[name] = rows_of(value, chosen, shape)
        else:
            vars(part)[name] = (value if shape is None else _spread(value, shape))[chosen]
    return part


def _spread(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    values = np.asarray(values)
    return values if values.shape == shape else np.broadcast_to(values, shape)
