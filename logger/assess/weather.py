"""The light that an assessment sums, whichever source it came from."""

from dataclasses import dataclass, replace

import numpy as np

from logger.config.schema import Albedo
from logger.solar import Plane, PlaneIrradiance, Sky, Sun, transpose
from logger.solar.arrays import Floats, Ints, floats

# Classes of zenith, azimuth, DNI, DHI and albedo within which moments count as alike.
_CLASS_WIDTHS = (4.0, 6.0, 200.0, 100.0, 0.5)


@dataclass(frozen=True)
class Weather:
    """Moments of daylight, none with a missing value."""

    sky: Sky
    temp_air: Floats
    albedo: Floats
    hours: Floats  # that each moment stands for
    month: Ints  # from 0
    model: str
    ground: str = "isotropic"
    muneer_region: str = "southern_europe"

    def light_on(self, plane: Plane, albedo: Albedo | None = None) -> PlaneIrradiance:
        return transpose(
            self.sky,
            plane,
            [self.model],
            albedo=self.albedo if albedo is None else albedo_in(self.month, albedo),
            ground=self.ground,
            muneer_region=self.muneer_region,
        )[self.model]

    def kwh(self, watts: Floats) -> float:
        return float((watts * self.hours).sum()) / 1000

    def condensed(self) -> "Weather":
        """With like moments merged, so that a thousand planes cost little whatever the period."""
        sky, sun = self.sky, self.sky.sun
        columns = (sun.zenith, sun.azimuth, sky.dni, sky.dhi, self.albedo)
        classes = np.zeros(len(self.hours), dtype=np.int64)
        for column, width in zip(columns, _CLASS_WIDTHS, strict=True):
            classes = classes * 100 + (column // width).astype(np.int64)
        _, first, group = np.unique(classes, return_index=True, return_inverse=True)
        hours = floats(np.bincount(group, self.hours))

        def mean(values: Floats) -> Floats:
            return floats(np.bincount(group, values * self.hours) / hours)

        mean_sun = Sun(mean(sun.zenith), mean(sun.azimuth), mean(sun.dni_extra))
        return replace(
            self,
            sky=Sky(mean_sun, mean(sky.ghi), mean(sky.dni), mean(sky.dhi)),
            temp_air=mean(self.temp_air),
            albedo=mean(self.albedo),
            hours=hours,
            month=self.month[first],
        )


def albedo_in(month: Ints, albedo: Albedo) -> Floats:
    return np.broadcast_to(floats(albedo), 12)[month]
