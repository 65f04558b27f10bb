"""Which faults a diagnosis can look for with a station's sensors, given enough data.

The daemon uses this to close an alert that no later diagnosis could confirm or rule out.
"""

from logger.config import Config
from logger.config.schema import COMPONENTS, Facade
from logger.diagnose.findings import STATION

MIN_TILT_FOR_AZIMUTH = 10.0  # degrees
_GAIN_KINDS = ("gain_step", "gain_drift")


def can_find(kind: str, source: str, config: Config) -> bool:
    """Whether a diagnosis could report this fault. Use it only for kinds that raise an alert."""
    channels = set(config.channels)
    facades = {name: config.facades[name] for name in facades_with_sensors(config)}
    can_model = "ghi" in channels or {"dni", "dhi"} <= channels
    if facade := facades.get(source):
        if kind == "swapped_facades":
            planes = {(other.tilt, other.azimuth) for other in facades.values()}
            return can_model and len(planes) > 1
        if kind == "wrong_azimuth":
            return can_model and is_steep_enough_for_azimuth(facade)
        return can_model
    if source != STATION:
        return False
    if kind in _GAIN_KINDS:
        return set(COMPONENTS) <= channels or (can_model and len(facades) > 1)
    if kind == "covered_sensor":
        return "ghi" in channels and ("dhi" in channels or bool(facades))
    return kind == "clock_offset" and bool({"ghi", "dhi"} & channels)


def can_rule_out(kind: str, source: str, config: Config) -> bool:
    """Whether a diagnosis could show that this fault is absent.

    With GHI alone, it finds a large change of gain, but can never show that a gain is right.
    """
    ghi_alone = not {"dni", "dhi"} & set(config.channels)
    return can_find(kind, source, config) and not (kind in _GAIN_KINDS and ghi_alone)


def facades_with_sensors(config: Config) -> list[str]:
    """One façade's name for each sensor. If façades share a sensor, it is that of the first."""
    first_facades: dict[str, str] = {}
    for name, facade in config.facades.items():
        if facade.channel:
            first_facades.setdefault(facade.channel, name)
    return list(first_facades.values())


def is_steep_enough_for_azimuth(facade: Facade) -> bool:
    """A plane that is nearly horizontal gets about the same light whichever way it faces."""
    return MIN_TILT_FOR_AZIMUTH <= facade.tilt <= 180 - MIN_TILT_FOR_AZIMUTH
