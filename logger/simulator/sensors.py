"""What each field of each instrument would read, given the weather and the configuration."""

import numpy as np

from logger.config import Config
from logger.simulator.weather import Weather
from logger.solar.arrays import Floats, Ints

_STEADY_FIELDS = {"humidity": 12.5, "tilt": 0.1, "tilt_x": 0.1, "tilt_y": 0.1, "sunshine": 0}


class Sensors:
    def __init__(self, config: Config, seed: int) -> None:
        self._config = config
        self._weather = Weather(config, seed)
        self._last: tuple[Ints, dict[str, Floats]] | None = None

    def fields(self, instrument: str, ts: Ints) -> dict[str, Floats]:
        """Raw values. For a calibrated channel, the calibration turns them into the weather's."""
        readings = self._readings(ts)
        values = {"irradiance": readings["ghi"], "ghi": readings["ghi"], "dhi": readings["dhi"]}
        for channel, field in self._config.fields_of(instrument).items():
            scalings = self._config.scalings_of(channel)
            since, gain, offset = (np.array(column) for column in zip(*scalings, strict=True))
            index = np.searchsorted(since, ts, side="right") - 1
            values[field] = (readings[channel] - offset[index]) / np.nan_to_num(gain[index], nan=1)
        for field, value in _STEADY_FIELDS.items():
            values[field] = np.full(len(ts), value)
        values["body_temperature"] = readings["temp_air"] + 2
        return values

    def _readings(self, ts: Ints) -> dict[str, Floats]:
        """The weather. The last is kept, because each instrument asks about the same sample."""
        last = self._last  # read once, because each port's thread may replace it
        if last is None or not np.array_equal(last[0], ts):
            last = self._last = ts.copy(), self._weather.readings(ts)
        return last[1]
