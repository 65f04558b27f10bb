"""The whole report. Its structs are the JSON that users get: add to them, never change them."""

from datetime import date
from pathlib import Path

import numpy as np
from msgspec import Struct

from logger import __version__
from logger.config.schema import SITE, Uncertainty
from logger.report import albedo as ground
from logger.report.burgos import Burgos, DailyMean, burgos
from logger.report.conditions import Conditions, operating_conditions
from logger.report.daily import summed_energy
from logger.report.errors import Errors, best_model
from logger.report.loutzenhiser import Validation, loutzenhiser
from logger.report.quality import Quality, quality
from logger.report.study import Choices, Needs, Study
from logger.report.toledo import LOWEST_SUN, Toledo, toledo
from logger.report.typical_year import TypicalYear, typical_year


class Answer(Struct):
    """What a façade received, and the model that came closest to its sensor."""

    source: str  # "measured", or a model
    total_kwh_m2: float | None  # in its usable intervals
    coverage_percent: float  # their share of the daylight
    daily: DailyMean | None
    best_model: str | None
    best_physical_model: str | None
    interval_errors: Errors | None  # of the best model, in W/m²
    daily_errors: Errors | None  # likewise, in kWh/m²


class Report(Struct, rename={"first": "from", "last": "to"}):
    schema: int
    version: str
    station: str
    first: date
    last: date
    choices: Choices
    input_uncertainty: Uncertainty
    facades: dict[str, Answer]
    quality: Quality
    burgos: Burgos | Needs
    toledo: Toledo
    albedo: ground.Albedo | Needs
    operating_conditions: Conditions | Needs
    typical_year: TypicalYear | Needs
    loutzenhiser: dict[str, Validation] | Needs
    reflectance: ground.Reflectance | Needs


def make_report(
    study: Study, weather_file: Path | None = None, reflectance: float | None = None
) -> Report:
    config = study.config
    typical = typical_year(weather_file, config) if weather_file else None  # first: it may fail
    days, short = burgos(study), toledo(study)
    return Report(
        schema=1,
        version=__version__,
        station=config.station.id,
        first=study.dates[0],
        last=study.dates[-1],
        choices=study.choices,
        input_uncertainty=config.uncertainty,
        facades={name: _answer(study, name, days, short) for name in config.facades},
        quality=quality(study),
        burgos=days,
        toledo=short,
        albedo=ground.albedo_effect(study),
        operating_conditions=operating_conditions(study),
        typical_year=typical or Needs("a PVGIS, EPW or TMY3 file, given with --typical-year"),
        loutzenhiser=loutzenhiser(study),
        reflectance=Needs("the ground's near-normal reflectance, given with --reflectance")
        if reflectance is None
        else ground.from_reflectance(reflectance, config.uncertainty.albedo_percent),
    )


def _answer(study: Study, facade: str, days: Burgos | Needs, short: Toledo) -> Answer:
    source, values = study.received(facade)
    usable, by_model, daily_by_model, daily = ~np.isnan(values), {}, {}, None
    if isinstance(short.errors, dict) and facade in short.errors:
        by_model = short.errors[facade].interval[LOWEST_SUN]
    if isinstance(days, Burgos):
        daily = days.overall.facades[facade]
        if isinstance(days.errors, dict) and facade in days.errors:
            daily_by_model = days.errors[facade].overall
    best, coverage = best_model(by_model), study.daylight_percent(usable)
    return Answer(
        source=source,
        total_kwh_m2=summed_energy(study, values, usable).sum() if coverage > 0 else None,
        coverage_percent=coverage,
        daily=daily if daily and daily.days else None,
        best_model=best,
        best_physical_model=best_model({k: v for k, v in by_model.items() if k != SITE}),
        interval_errors=by_model.get(best or ""),
        daily_errors=daily_by_model.get(best or ""),
    )
