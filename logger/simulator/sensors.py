"""What each field of each instrument would read: the weather, as the configuration wires it."""

import numpy as np

from logger.config import Config
from logger.simulator.weather import Weather
from logger.solar.arrays import Floats, Ints


class Sensors:
    def __init__(self, config: Config, seed: int) -> None:
        self._config = config
        self._weather = Weather(config, seed)
        self._last: tuple[bytes, dict[str, Floats]] = (b"", {})

    def fields(self, instrument: str, ts: Ints) -> dict[str, Floats]:
        """Raw values: a calibrated channel's field gives what the calibration undoes."""
        key, readings = self._last
        if key != ts.tobytes():  # each instrument asks about the same sample in turn
            readings = self._weather.readings(ts)
            self._last = ts.tobytes(), readings
        steady = {"humidity": 12.5, "tilt": 0.1, "tilt_x": 0.1, "tilt_y": 0.1, "sunshine": 0}
        housekeeping = {name: np.full(len(ts), value) for name, value in steady.items()}
        housekeeping["body_temperature"] = readings["temp_air"] + 2
        values = {"irradiance": readings["ghi"], "ghi": readings["ghi"], "dhi": readings["dhi"]}
        for channel, field in self._config.fields_of(instrument).items():
            since, gain, offset = map(
                np.array, zip(*self._config.scalings_of(channel), strict=True)
            )
            step = np.searchsorted(since, ts, side="right") - 1
            values[field] = (readings[channel] - offset[step]) / np.nan_to_num(gain[step], nan=1)
        return values | housekeeping
