"""Which channels the alerts for cleaning, tilt and internal humidity can watch."""

from logger.config.channels import ALWAYS
from logger.config.schema import Config

_OPTICAL_KINDS = ("irradiance", "longwave", "uv", "illuminance", "par")
_FIXED_TILTS = {"ghi": 0.0, "dhi": 0.0, "reflected": 180.0}
_AXES = ("tilt_x", "tilt_y")


def optical_channels(config: Config) -> list[str]:
    """The channels whose sensors have a dome or a window to keep clean."""
    return [name for name in config.channels if config.measurand_of(name).kind in _OPTICAL_KINDS]


def polled_channels(config: Config, kind: str) -> list[str]:
    return [
        name
        for name, channel in config.channels.items()
        if channel.instrument and config.measurand_of(name).kind == kind
    ]


def proper_tilt(config: Config, channel: str, ts: int) -> float | None:
    """What a polled channel of kind `tilt` should read at this time, or None if that is not known.

    It is the tilt of the radiometers that the same instrument reads, if they all have the same.
    """
    fields = config.fields_of(config.channels[channel].instrument or "")
    tilts = {_tilt_of(config, name, ts) for name in optical_channels(config) if name in fields}
    if fields[channel].casefold() in _AXES:
        # What each axis reads on a sensor that is not level depends on how the sensor is turned.
        return 0.0 if tilts <= {0.0} else None
    return tilts.pop() if len(tilts) == 1 else None


def proper_tilts(config: Config) -> dict[str, list[float]]:
    """Each polled channel of kind `tilt`, with all that it should read at some time, in order."""
    periods = [period for facade in config.facades for period in config.sensors_of(facade)]
    times = sorted({ALWAYS + 1, *(period.after + 1 for period in periods)})
    found = {}
    for name in polled_channels(config, "tilt"):
        tilts = dict.fromkeys(proper_tilt(config, name, ts) for ts in times)
        found[name] = [tilt for tilt in tilts if tilt is not None]
    return found


def _tilt_of(config: Config, radiometer: str, ts: int) -> float | None:
    """None for a pyrheliometer, which follows the sun, and for a sensor that is on no façade."""
    for name, facade in config.facades.items():
        for channel, after, until in config.sensors_of(name):
            if channel == radiometer and after < ts <= until:
                return facade.tilt
    return _FIXED_TILTS.get(radiometer)
