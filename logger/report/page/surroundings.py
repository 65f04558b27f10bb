"""Albedo, operating conditions, and how typical the months were."""

from collections.abc import Iterator

import numpy as np

from logger.pages import charts
from logger.pages.blocks import Block, Chart, Grid, Heading, Notice, Table, Text, number
from logger.pages.models import MODEL_TITLES
from logger.report.albedo import Albedo, Reflectance, daily_albedo
from logger.report.burgos import Burgos
from logger.report.conditions import Conditions
from logger.report.errors import Errors
from logger.report.page.parts import DAILY_UNIT, lacking, month_names
from logger.report.report import Report
from logger.report.study import Study
from logger.report.typical_year import TypicalYear


def blocks(report: Report, study: Study) -> Iterator[Block]:
    yield Heading("Fixed against measured albedo")
    if isinstance(report.albedo, Albedo):
        yield from _albedo(report.albedo, study)
    else:
        yield lacking("This comparison", report.albedo)
    if isinstance(sample := report.reflectance, Reflectance):
        yield Text(
            f"A near-normal reflectance of {sample.near_normal:g} makes an albedo of "
            f"{sample.albedo:.3f} ± {sample.albedo_uncertainty:.3f} (Loutzenhiser et al., 2007, "
            "eq. 20–21). The models here do not use it unless it is the configured albedo."
        )
    else:
        yield lacking("An albedo from a sample of the ground", sample)
    yield Heading("Operating conditions")
    if isinstance(report.operating_conditions, Conditions):
        yield _conditions(report.operating_conditions)
    else:
        yield lacking("This histogram", report.operating_conditions)
    yield Heading("Beside a typical year")
    if isinstance(report.typical_year, TypicalYear):
        yield from _typical(report.typical_year, report)
    else:
        yield lacking("This comparison", report.typical_year)


def _albedo(albedo: Albedo, study: Study) -> Iterator[Block]:
    dates = [day.isoformat() for day in study.dates]
    monthly = np.broadcast_to(study.config.station.albedo, 12)
    fixed = monthly[[day.month - 1 for day in study.dates]]
    traces = [
        charts.Trace("Measured", dates, daily_albedo(study)),
        charts.Trace("Fixed", dates, fixed, charts.INK, "dashed"),
    ]
    note = f"The median of the measured albedo is {albedo.median:.3f}."
    yield Chart("Each day's albedo", charts.lines(traces, "", "Albedo", dates=True), note)

    def cells(errors: Errors) -> tuple[str, str]:
        return number(errors.nmbd_percent, signed=True), number(errors.nrmse_percent)

    rows = [
        [
            *(name, number(own.total.mbd, signed=True), number(own.total.rmse)),
            *(*cells(own.ground), *cells(own.total)),
            *(*cells(own.fixed_against_sensor), *cells(own.measured_against_sensor)),
        ]
        for name, own in albedo.facades.items()
    ]
    titles = ("W/m²", "Of the ground's part", "Of the total", "Fixed − sensor", "Measured − sensor")
    yield Table(
        "Perez 1990 with the fixed albedo, less the same with the measured",
        ["Façade", "MBD", "RMSE", *["nMBD %", "nRMSE %"] * 4],
        rows,
        "The last two pairs set each of them against the façade's own sensor.",
        groups=[("", 1), *((title, 2) for title in titles)],
    )


def _conditions(conditions: Conditions) -> Grid:
    x, y = (
        (edges[1:] + edges[:-1]) / 2
        for edges in (conditions.irradiance_edges, conditions.temperature_edges)
    )
    titles = "Irradiance, W/m²", "Air, °C", "Hours of daylight"
    return Grid(
        [
            Chart(name, charts.heatmap(x, y, np.where(hours > 0, hours, np.nan), *titles))
            for name, hours in (*conditions.facades.items(), ("Horizontal", conditions.horizontal))
        ]
    )


def _typical(typical: TypicalYear, report: Report) -> Iterator[Block]:
    yield from (Notice(f"{typical.file}: {warning}.") for warning in typical.warnings)
    station = report.burgos.by_month if isinstance(report.burgos, Burgos) else {}
    months, names = range(1, 13), [*report.facades, "Horizontal"]
    ours, theirs = np.full((2, 12, len(names)), np.nan)
    for month, own in station.items():
        ours[month - 1] = [plane.kwh_m2 for plane in (*own.facades.values(), own.horizontal)]
    for month, other in typical.by_month.items():
        theirs[month - 1] = [*other.facades.values(), other.horizontal]
    labels = month_names(months)
    yield Grid(
        [
            Chart(name, charts.bars(labels, {"Station": own, "Typical": other}, DAILY_UNIT))
            for name, own, other in zip(names, ours.T, theirs.T, strict=True)
        ]
    )
    both = np.stack([ours, theirs], axis=2).reshape(12, -1)
    yield Table(
        f"Mean daily energy, {DAILY_UNIT}",
        ["Month", *["Station", "Typical"] * len(names)],
        [[label, *(number(v, 2) for v in row)] for label, row in zip(labels, both, strict=True)],
        f"From {typical.file}, transposed by {MODEL_TITLES[typical.model]}.",
        groups=[("", 1), *((name, 2) for name in names)],
    )
