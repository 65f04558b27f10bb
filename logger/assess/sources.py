"""The two sources of an assessment: a station's intervals, or twelve monthly means."""

import os
from typing import NamedTuple

import numpy as np

from logger.assess.results import Basis, Sensor
from logger.assess.typical_year import weigh
from logger.assess.weather import Weather, albedo_in
from logger.config import Config
from logger.config.pv import Monthly
from logger.config.times import Period
from logger.errors import GvilogError, UsageError
from logger.pipeline.intervals import Intervals
from logger.pv.mean_days import MONTH_DAYS, mean_year
from logger.solar import MODELS
from logger.solar.arrays import Floats, Ints, floats
from logger.store.intervals import load_intervals


class Source(NamedTuple):
    weather: Weather
    basis: Basis
    mean_temp_air: float  # by night and day
    sensors: dict[str, Sensor]


def read_source(config: Config, kind: str | None, period: Period) -> Source:
    """Monthly means are taken where there are any, unless `kind` asks for the database."""
    monthly, path = config.assess.monthly, config.storage.path
    if monthly and kind != "database":
        if period != Period():
            raise UsageError(
                "[assess.monthly] has no dates. Drop --from and --to, or add --source database."
            )
        return from_monthly_means(config, monthly)
    if kind == "monthly":
        raise UsageError("--source monthly: the configuration has no [assess.monthly]. Add it.")
    if not kind and not os.path.exists(path):  # noqa: PTH110 (never raises)
        raise UsageError(
            f"{path}: there is no database to assess. Run the station or import its data, "
            "or give twelve monthly means in [assess.monthly]."
        )
    return from_history(config, load_intervals(config, period))


def from_monthly_means(config: Config, monthly: Monthly) -> Source:
    year = mean_year(
        config.station.latitude, monthly.daily_ghi_kwh_m2, monthly.temp_min, monthly.temp_max
    )
    albedo = albedo_in(year.month, config.station.albedo)
    # The other models respond to the hour's cloud, which a monthly mean does not have.
    weather = Weather(year.sky, year.temp_air, albedo, year.hours, year.month, "hay_davies")
    middles = (floats(monthly.temp_min) + floats(monthly.temp_max)) / 2
    basis = Basis(source="monthly", model=weather.model, annual=True)
    return Source(weather, basis, float(np.average(middles, weights=MONTH_DAYS)), {})


def from_history(config: Config, history: Intervals) -> Source:
    """Raises GvilogError if no light was recorded in a usable interval."""
    weights = weigh(history, history.usable & ~np.isnan(history.sky.ghi))
    counted, (dates, _) = weights.hours > 0, history.days
    rows, month = history.rows(counted), weights.cell[counted] // 24
    if not (rows.sky.ghi.any() and (rows.sky.dni + rows.sky.dhi).any()):
        raise GvilogError(
            f"{config.storage.path}: from {dates[0]} to {dates[-1]} it holds no usable interval "
            "of daylight, so there is nothing to assess."
        )
    models, fallback = config.models, config.assess.fallback_temp_air
    unmeasured = np.isnan(rows.temp_air)
    weather = Weather(
        rows.sky,
        temp_air=np.where(unmeasured, fallback, rows.temp_air),
        albedo=np.where(
            np.isnan(rows.albedo), albedo_in(month, config.station.albedo), rows.albedo.clip(0, 1)
        ),
        hours=weights.hours[counted],
        month=month,
        # A model learnt from the façades' sensors knows nothing of other planes.
        model=models.primary if models.primary in MODELS else "perez",
        ground=models.ground,
        muneer_region=models.muneer_region,
    )
    basis = Basis(
        source="database",
        model=weather.model,
        annual=weights.annual,
        first_day=dates[0],
        last_day=dates[-1],
        coverage=weights.coverage,
        filled=weights.filled,
        short_months=weights.short_months,
        fallback_temp_air=fallback if unmeasured.any() else None,
        fallback_temp_share=weather.kwh(rows.sky.ghi * unmeasured) / weather.kwh(rows.sky.ghi),
    )
    mean_temp_air = _mean_temperature(history.temp_air, weights.cell, fallback)
    return Source(weather, basis, mean_temp_air, _sensors(rows, weather, config))


def _mean_temperature(temp_air: Floats, cell: Ints, fallback: float) -> float:
    """Every hour of the day in every month counts once, however often it was recorded."""
    known = ~np.isnan(temp_air)
    if not known.any():
        return fallback
    _, group = np.unique(cell[known], return_inverse=True)
    return float(np.mean(np.bincount(group, temp_air[known]) / np.bincount(group)))


def _sensors(rows: Intervals, weather: Weather, config: Config) -> dict[str, Sensor]:
    """Against the model that the yields rest on: the stored one may be of an earlier façade."""
    sensors = {}
    for name, facade in config.facades.items():
        own = rows.facades[name]
        hours = rows.hours * (own.usable & ~np.isnan(own.measured))
        if measured := float(np.fmax(own.measured, 0) @ hours):
            light = weather.light_on(facade.plane, 0 if facade.ground_shielded else facade.albedo)
            sensors[name] = Sensor(
                measured_kwh_m2=measured / 1000, modelled_kwh_m2=float(light.total @ hours) / 1000
            )
    return sensors
