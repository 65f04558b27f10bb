"""A made-up sky, and what each sensor reads under it. It depends only on the seed and the time."""

import zlib

import numpy as np

from logger.config import Config
from logger.solar import Sky, transpose
from logger.solar.arrays import Floats, Ints, floats

# Where a channel of each kind lies between its limits. The other kinds follow GHI.
_SHARE_OF_RANGE = {
    "longwave": 0.33,
    "temperature": 0.57,
    "humidity": 0.6,
    "pressure": 0.8,
    "wind_speed": 0.04,
    "wind_direction": 0.7,
    "rain": 0.0,
    "tilt": 0.5,
    "internal_humidity": 0.1,
}


class Weather:
    def __init__(self, config: Config, seed: int) -> None:
        self._config = config
        self._seed = seed

    def readings(self, ts: Ints) -> dict[str, Floats]:
        """The readings of every configured or standard channel. An unknown one reads like GHI."""
        config = self._config.at(int(ts.max(initial=0)))
        sky = self._sky(ts)
        albedo = 0.21 + 0.02 * self._noise("albedo", ts, 86400)
        light = {"ghi": sky.ghi, "dni": sky.dni, "dhi": sky.dhi, "reflected": albedo * sky.ghi}
        for facade in config.facades.values():
            if facade.channel:
                seen = np.zeros_like(albedo) if facade.ground_shielded else albedo
                on_plane = transpose(sky, facade.plane, ["perez"], albedo=seen)["perez"].total
                # No model fits a real façade, so each strays from Perez by a few per cent.
                light[facade.channel] = on_plane * (
                    1 + 0.06 * self._noise(facade.channel, ts, 5400)
                )
        light = dict.fromkeys(config.channels, sky.ghi) | light
        readings = {name: self._sensed(name, ts, value) for name, value in light.items()}
        temp_air = 10 + 12 * sky.sun.cos_zenith + 4 * self._noise("air", ts, 20000)
        for name in config.channels:
            kind = config.measurand_of(name).kind
            if limits := config.measurand_of(name).limits:
                share = _SHARE_OF_RANGE.get(kind, 0.5 * sky.ghi / 1000)
                share *= 1 + 0.02 * self._noise(name, ts, 1800)
                lowest = limits[0] if kind in _SHARE_OF_RANGE else 0
                readings[name] = (lowest + (limits[1] - lowest) * share).round(2)
        return readings | {"albedo": albedo.round(3), "temp_air": temp_air.round(2)}

    def _sky(self, ts: Ints) -> Sky:
        station = self._config.station
        sun = station.sun(ts)
        cover = np.clip(0.35 + 0.5 * self._noise("cover", ts, 10800), 0, 1)
        cloud = 0.5 + 0.35 * self._noise("cloud", ts, 420) + 0.15 * self._noise("edge", ts, 100)
        sunshine = np.clip((cloud - cover) / 0.15 + 0.5, 0, 1)
        dni = sun.dni_extra * 0.72 ** (sun.airmass**0.678) * sunshine
        twilight = 6 * np.clip((95 - sun.zenith) / 5, 0, 1) ** 3
        dhi = sun.dni_extra * sun.cos_zenith * (0.08 + 0.22 * cover) + twilight
        return Sky(sun, dhi + dni * sun.cos_zenith, dni, dhi)

    def _sensed(self, channel: str, ts: Ints, light: Floats) -> Floats:
        """Add a thermopile's noise, and its negative offset under a cold sky."""
        offset = -0.2 if channel == "dni" else -1.4 + 0.9 * self._noise(f"{channel} cold", ts, 7200)
        noise = self._noise(f"{channel} noise", ts, 1) * (0.15 + 0.003 * light)
        return floats(np.round(light + offset + noise, 2))

    def _noise(self, stream: str, ts: Ints, period: int) -> Floats:
        """Smooth noise from -1 to 1 that takes a new direction every `period` seconds."""
        key = np.uint64(zlib.crc32(f"{self._seed} {stream}".encode()) << 32)
        knot, into = np.divmod(ts, period)
        before, after = (_scramble((knot + step).astype(np.uint64) ^ key) for step in (0, 1))
        return floats(before + (after - before) * (1 - np.cos(np.pi * into / period)) / 2)


def _scramble(numbers: np.ndarray) -> Floats:
    """The SplitMix64 hash, from -1 to 1. A random generator would depend on the order of calls."""
    numbers = (numbers ^ (numbers >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> 27)) * np.uint64(0x94D049BB133111EB)
    return floats((numbers ^ (numbers >> 31)) / 2.0**63 - 1)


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
