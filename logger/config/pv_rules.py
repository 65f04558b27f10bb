"""Checks of the photovoltaic keys against each other and against the site."""

from collections.abc import Iterator

from logger.config.problems import Problem
from logger.config.pv import Monthly
from logger.config.schema import Config
from logger.pv.mean_days import CLEAREST, MONTH_NAMES, daily_extraterrestrial

_DULLEST = 0.05  # of the light above the atmosphere
_TWILIGHT = 0.1  # kWh/m² a day, which can arrive with the sun down
_INVERTER_RATIOS = (0.4, 10)


def pv_problems(config: Config) -> Iterator[Problem]:
    low, high = _INVERTER_RATIOS
    for name, facade in config.facades.items():
        pv = facade.pv
        if pv and pv.inverter_kw and not low <= pv.inverter_kw / pv.peak_kw <= high:
            fault = f"{pv.inverter_kw:g} kW does not suit {pv.peak_kw:g} kW of modules."
            fix = f"Use {low:g} to {high:g} times peak_kw, with both in kilowatts."
            yield Problem(("facades", name, "pv", "inverter_kw"), f"{fault} {fix}")
    if monthly := config.assess.monthly:
        yield from _light(monthly, config.station.latitude)
        for month, coldest, warmest in zip(
            MONTH_NAMES, monthly.temp_min, monthly.temp_max, strict=True
        ):
            if coldest > warmest:
                fault = f"{month}'s {coldest:g} is above its temp_max of {warmest:g}."
                yield Problem(("assess", "monthly", "temp_min"), f"{fault} Change one.")


def _light(monthly: Monthly, latitude: float) -> Iterator[Problem]:
    outside = daily_extraterrestrial(latitude)
    for month, ghi, most in zip(MONTH_NAMES, monthly.daily_ghi_kwh_m2, outside, strict=True):
        if not _DULLEST * most - _TWILIGHT <= ghi <= CLEAREST * most + _TWILIGHT:
            yield Problem(
                ("assess", "monthly", "daily_ghi_kwh_m2"),
                f"{month}'s {ghi:g} cannot be right at latitude {latitude:g}, where {most:.1f} "
                "reaches the top of the atmosphere. Use kWh/m² a day, from January on, and check "
                "the latitude's sign.",
            )
