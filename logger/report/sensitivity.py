"""How a façade's hourly irradiance, by Perez, responds to errors in the station's inputs."""

from collections.abc import Mapping

import numpy as np

from logger.config.schema import COMPONENTS
from logger.pipeline.irradiance import facade_albedo, on_facade
from logger.report.errors import REFERENCE_MODEL
from logger.report.study import Study
from logger.solar import Plane, complete
from logger.solar.arrays import Floats, Mask, floats


class Sensitivity:
    """A `Response` for the chosen hours, from the intervals in them that the sensor has too."""

    def __init__(self, study: Study, facade: str, hours: Mask) -> None:
        self._config, self._facade = study.config, study.config.facades[facade]
        all_hours = study.hours
        chosen = hours[all_hours.slots] & ~np.isnan(study.pairs[facade].measured)
        self._history = history = study.history.rows(chosen)
        self._slots = (np.cumsum(hours) - 1)[all_hours.slots[chosen]]
        self._weights = history.hours / np.bincount(self._slots, history.hours)[self._slots]
        self._albedo = facade_albedo(self._facade, history.albedo, history.end, self._config)
        # What was derived is left out, to be derived again from the changed readings.
        self._measured = {
            name: np.where(
                np.char.find(history.inputs, name) >= 0, getattr(history.sky, name), np.nan
            )
            for name in COMPONENTS
        }

    @property
    def half_widths(self) -> dict[str, float]:
        """Relative, but for the azimuth's, which is in degrees."""
        stated = self._config.uncertainty
        names = [name for name, values in self._measured.items() if not np.isnan(values).all()]
        relative = {name: getattr(stated, f"{name}_percent") / 100 for name in (*names, "albedo")}
        return relative | {"azimuth": stated.azimuth_degrees}

    def __call__(self, offsets: Mapping[str, float]) -> Floats:
        config, facade = self._config, self._facade
        sky = complete(
            self._history.sun,
            *(values * (1 + offsets.get(name, 0)) for name, values in self._measured.items()),
            decomposition=config.models.decomposition,
            elevation=config.station.elevation,
        )
        plane = Plane(facade.tilt, facade.azimuth + offsets.get("azimuth", 0), facade.horizon)
        albedo = np.minimum(self._albedo * (1 + offsets.get("albedo", 0)), 1)
        total = on_facade(sky, plane, albedo, config, REFERENCE_MODEL)[REFERENCE_MODEL].total
        return floats(np.bincount(self._slots, total * self._weights))
