"""What a configuration lets a diagnosis look for, however much data comes."""

from logger.config import Config
from logger.config.schema import COMPONENTS, Facade
from logger.diagnose.findings import STATION

FLATTEST = 10.0  # degrees of tilt
_GAINS = ("gain_step", "gain_drift")


def sensed_facades(config: Config) -> list[str]:
    """Façades that share a sensor face the same way, so the first stands for them all."""
    owners: dict[str, str] = {}
    for name, facade in config.facades.items():
        if facade.channel:
            owners.setdefault(facade.channel, name)
    return list(owners.values())


def has_bearing(facade: Facade) -> bool:
    """Whether it is steep enough for its azimuth to show."""
    return FLATTEST <= facade.tilt <= 180 - FLATTEST


def can_find(kind: str, source: str, config: Config) -> bool:
    """For the kinds that are faults."""
    channels = set(config.channels)
    walls = {name: config.facades[name] for name in sensed_facades(config)}
    modelled = "ghi" in channels or {"dni", "dhi"} <= channels
    if wall := walls.get(source):
        if kind == "swapped_facades":
            return modelled and len({(w.tilt, w.azimuth) for w in walls.values()}) > 1
        return modelled and (kind != "wrong_azimuth" or has_bearing(wall))
    if source != STATION:
        return False
    if kind in _GAINS:
        return set(COMPONENTS) <= channels or (modelled and len(walls) > 1)
    if kind == "covered_sensor":
        return "ghi" in channels and ("dhi" in channels or bool(walls))
    return kind == "clock_offset" and bool({"ghi", "dhi"} & channels)


def can_rule_out(kind: str, source: str, config: Config) -> bool:
    """With GHI alone a large change of gain is found, but a sound gain stays unchecked."""
    ghi_alone = not {"dni", "dhi"} & set(config.channels)
    return can_find(kind, source, config) and not (kind in _GAINS and ghi_alone)
