"""Run the checks, in the order that lets each take its fault out of the way of the next."""

from pathlib import Path

from logger.config import Config
from logger.config.times import local_date
from logger.diagnose.advice import Advisor
from logger.diagnose.albedo import check_albedo
from logger.diagnose.azimuth import check_azimuths
from logger.diagnose.clock import check_clock
from logger.diagnose.covered import check_covered
from logger.diagnose.days import Days
from logger.diagnose.findings import STATION, Diagnosis, Finding, Kind, Unchecked
from logger.diagnose.gain import check_gains
from logger.diagnose.lags import check_lags
from logger.diagnose.obstruction import check_obstructions
from logger.diagnose.readings import Readings
from logger.diagnose.scene import Scene
from logger.diagnose.swaps import check_swaps

_CHECKS = (
    check_lags,
    check_swaps,
    check_covered,
    check_azimuths,
    check_obstructions,
    check_albedo,
    check_gains,
)


def diagnose(readings: Readings, config: Config, config_path: Path) -> Diagnosis:
    """`config_path` goes into the commands that it suggests."""
    days, advisor = Days(readings.middle, config.station), Advisor(config_path)
    outcomes, lateness = check_clock(readings, config, days, advisor)
    scene = Scene(readings, config, days, lateness)
    for check in _CHECKS:
        outcomes += check(scene, advisor)
    if not scene.walls:
        kinds: tuple[Kind, ...] = ("wrong_azimuth", "obstruction")
        outcomes += [Unchecked(kind, STATION, "a façade with a sensor") for kind in kinds]
    zone = config.station.zone
    return Diagnosis(
        config.station.id,
        local_date(readings.start[0], zone),
        local_date(readings.end[-1] - 1, zone),
        [outcome for outcome in outcomes if isinstance(outcome, Finding)],
        [outcome for outcome in outcomes if isinstance(outcome, Unchecked)],
    )
