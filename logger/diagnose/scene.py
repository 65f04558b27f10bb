"""The daylight intervals, with what each façade read and what Perez expects of it.

A check that finds a fault takes it out of the scene, so that later checks do not find it again.
"""

from dataclasses import dataclass

import numpy as np

from logger.config import Config
from logger.config.schema import Facade
from logger.diagnose.days import Days
from logger.diagnose.readings import Readings
from logger.diagnose.scope import sensed_facades
from logger.diagnose.stretches import Daily, Stretch
from logger.pipeline.irradiance import facade_albedo
from logger.solar import Plane, Sky, Sun, complete, qc, transpose
from logger.solar.arrays import Floats, Mask, ratio
from logger.solar.models import perez
from logger.solar.plane import Geometry
from logger.solar.position import select_sun

_LOWEST_SUN = 87.0  # zenith
_SUNNY_DNI = 250.0  # W/m²
_NO_BEAM = 0.87  # DHI/GHI above which their difference is within the two sensors' errors


@dataclass
class Wall:
    """One façade's sensor. Irradiances are W/m², and NaN where they are no evidence."""

    name: str
    facade: Facade
    measured: Floats
    impossible: Mask
    stuck: Mask
    albedo: Floats
    white_ground: Floats  # what the ground would give at an albedo of 1
    direct: Floats  # beam and circumsolar
    diffuse: Floats  # the rest of the sky
    incidence: Floats  # cos θ

    @property
    def channel(self) -> str:
        return str(self.facade.channel)

    @property
    def shaded(self) -> Floats:
        return self.diffuse + self.albedo * self.white_ground

    @property
    def expected(self) -> Floats:
        return self.direct + self.shaded

    def remodel(self, sky: Sky, plane: Plane, rows: Mask) -> None:
        """Expect the light on another plane in these rows."""
        parts = (self.direct, self.diffuse, self.incidence)
        for part, new in zip(parts, light_on(plane, sky), strict=True):
            part[rows] = new[rows]


class Scene:
    """`lateness` is the seconds by which each day's stamps are late; NaN leaves a day out."""

    def __init__(self, readings: Readings, config: Config, days: Days, lateness: Floats) -> None:
        station, day = config.station, days.of(readings.middle)
        late = lateness[day]
        times = readings.middle - np.nan_to_num(late)
        sun = station.sun(times)
        rows = (sun.zenith < _LOWEST_SUN) & ~np.isnan(late)
        sun = select_sun(sun, rows)

        self.config, self.days, self.day = config, days, day[rows]
        self.start, self.end = readings.start[rows], readings.end[rows]
        self.lateness = lateness
        self.from_noon = days.from_noon(times[rows])
        self.hours = (self.end - self.start) / 3600
        self.horizontals = readings.measured[:, rows]
        self.measured_albedo = np.clip(readings.albedo[rows], 0, 1)
        self.sky = self._sky(sun, readings.used[:, rows], readings.usable[rows], late[rows] != 0)
        self.walls = [
            self._wall(name, values[rows], impossible[rows], stuck[rows])
            for name, values, impossible, stuck in zip(
                sensed_facades(config),
                readings.facades,
                readings.impossible,
                readings.stuck,
                strict=True,
            )
        ]

    @property
    def ghi_alone(self) -> bool:
        """Whether the beam is mostly a guess."""
        lit = self.sky.ghi > 0
        return bool(2 * np.isnan(self.horizontals[1:, lit]).all(axis=0).sum() > lit.sum())

    @property
    def sunny(self) -> Mask:
        return (self.sky.dni > _SUNNY_DNI) & (self.sky.dhi < 0.7 * self.sky.ghi)

    def during(self, stretch: Stretch) -> Mask:
        return (self.day >= stretch.earliest) & (self.day <= stretch.latest)

    def around(self, stretch: Stretch) -> Mask:
        return np.isin(self.day, stretch.doubtful)

    def keep_one_side(self, wall: Wall, stretch: Stretch) -> None:
        """Of a change in what the sensor sees, which would pass for a change in its gain."""
        during = self.during(stretch)
        wall.measured[(~during if stretch.ongoing else during) | self.around(stretch)] = np.nan

    def daily_hours(self, chosen: Mask) -> Floats:
        return self.days.sums(self.day, self.hours * chosen)

    def daily_mean(self, values: Floats, errors: Floats) -> Daily:
        """Weighted by the errors, which are taken to last an hour and a half. NaN is left out."""
        known = np.isfinite(values) & np.isfinite(errors)
        day, weights = self.day[known], (self.hours[known] / 1.5) / errors[known] ** 2
        total = self.days.sums(day, weights)
        mean = ratio(self.days.sums(day, weights * values[known]), total, np.nan)
        return Daily(mean, ratio(1, np.sqrt(total), np.nan))

    def _sky(self, sun: Sun, used: Floats, usable: Mask, moved: Mask) -> Sky:
        ghi, dni, dhi = self.horizontals
        # QC and the models had the wrong sun for the rows that were moved in time.
        again = complete(sun, ghi, dni, dhi, decomposition=self.config.models.decomposition)
        failed = np.maximum(qc.closure(sun, ghi, dni, dhi), qc.diffuse_ratio(sun, ghi, dhi))
        sound = np.where(moved, failed != qc.FAILED, usable)
        light = np.where(moved, [again.ghi, again.dni, again.dhi], used)
        overcast = np.isnan(dni) & (light[2] > _NO_BEAM * light[0])
        light[1, overcast], light[2, overcast] = 0, light[0, overcast]
        return Sky(sun, *np.where(sound, light, np.nan))

    def _wall(self, name: str, measured: Floats, impossible: Mask, stuck: Mask) -> Wall:
        facade = self.config.facades[name]
        taken = facade_albedo(facade, self.measured_albedo, self.end, self.config)
        albedo = np.full(len(self.end), taken, dtype=float)  # its own, since checks correct it
        white_ground = self.sky.ghi * (1 - facade.plane.sky_view) * (not facade.ground_shielded)
        light = light_on(facade.plane, self.sky)
        return Wall(name, facade, measured, impossible, stuck, albedo, white_ground, *light)


def light_on(plane: Plane, sky: Sky) -> tuple[Floats, Floats, Floats]:
    """A `Wall`'s direct, diffuse and incidence."""
    geometry, light = Geometry(plane, sky.sun), transpose(sky, plane, ["perez"])["perez"]
    circumsolar = sky.dhi * perez(sky, geometry).circumsolar
    near_sun = np.minimum(circumsolar * geometry.sun_in_sight, light.sky_diffuse)
    return light.beam + near_sun, light.sky_diffuse - near_sun, geometry.signed_cos_incidence
