"""Stamps that are early or late against the sun."""

import numpy as np

from logger.config import Config
from logger.diagnose.advice import Advisor
from logger.diagnose.clock_fit import daily_lateness
from logger.diagnose.days import Days
from logger.diagnose.findings import STATION, Finding, Outcome, Unchecked
from logger.diagnose.readings import Readings
from logger.diagnose.stretches import Stretch, stretches
from logger.solar.arrays import Floats

# Minutes. A GHI sensor that leans by a degree looks like five.
_REPORTED = 8.0
_CORRECTED = 3.0
_VAGUEST = 5.0
_NEEDS = "more days with light at both dawn and dusk, or a sunny day with ghi, dni and dhi"


def check_clock(
    readings: Readings, config: Config, days: Days, advisor: Advisor
) -> tuple[list[Outcome], Floats]:
    """Also gives the seconds by which each day's stamps are late, or NaN if that is in doubt."""
    daily, lateness = daily_lateness(readings, days, config.station), np.zeros(days.count)
    found = [stretch for stretch in stretches(daily, _REPORTED) if len(stretch.days) >= 2]
    outcomes: list[Outcome] = []
    for stretch in found:
        # Habits of the weather, such as cloudy afternoons, do not average out.
        bias = float(np.median(daily.error[stretch.days])) / 2
        if stretch.beyond(max(_CORRECTED, bias)):
            lateness[stretch.earliest : stretch.latest + 1] = 60 * stretch.level
        if stretch.beyond(max(_REPORTED, bias)):
            outcomes.append(_finding(stretch, config, days, advisor))
    lateness[[day for stretch in found for day in stretch.doubtful]] = np.nan
    # A jump that is too recent to report must not pass for another fault meanwhile.
    lateness[np.abs(daily.value - lateness / 60) > np.maximum(4 * daily.error, _REPORTED)] = np.nan
    if not outcomes and all(stretch.error > _VAGUEST for stretch in found):
        outcomes.append(Unchecked("clock_offset", STATION, _NEEDS))
    return outcomes, lateness


def _finding(stretch: Stretch, config: Config, days: Days, advisor: Advisor) -> Finding:
    minutes, when = abs(stretch.level), stretch.when(days)
    way = "ahead of" if stretch.level > 0 else "behind"
    causes = ["the clock that stamps the readings"]
    if minutes > 25 and abs((minutes + 15) % 30 - 15) < _REPORTED:
        causes.append("its utc_offset, or the import's --utc-offset, and daylight saving")
    if stretch.from_start:
        causes += ["--stamps, for imported means", "station.longitude (4 minutes a degree)"]
    if minutes < 2 * _REPORTED:
        causes.append("that the GHI sensor is level")
    light = [name for name in config.channels if name != "temp_air"]
    return Finding(
        "clock_offset",
        STATION,
        round(stretch.level, 1),
        "min",
        when,
        f"The time stamps are {minutes:.0f} minutes {way} the sun {when}.",
        f"On {len(stretch.days)} days, the horizontal readings fit the sun's course best when "
        f"moved {minutes:.0f} ± {max(2 * stretch.error, 1):.0f} minutes "
        f"{'earlier' if stretch.level > 0 else 'later'}.",
        f"Check {'; '.join(causes)}. Stored stamps cannot be moved. If they are wrong, import "
        "corrected files into a new database, or leave the readings out:"
        + advisor.mark_stretch(light, stretch, days, "clock offset"),
    )
