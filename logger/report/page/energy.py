"""Daily energy by month, and the models' errors in it."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from logger.pages import charts
from logger.pages.blocks import Block, Chart, Figure, Grid, Heading, Table, Text, number
from logger.pages.models import MODEL_TITLES, model_colour
from logger.report.burgos import Burgos, DailyErrors, DailyMean, Means
from logger.report.errors import Errors
from logger.report.page.parts import DAILY_UNIT, error_table, lacking, models_in, month_names
from logger.report.report import Report


def blocks(report: Report) -> Iterator[Block]:
    burgos, choices = report.burgos, report.choices
    gaps = "are bridged by trapezoids" if choices.integration == "trapezoid" else "add nothing"
    yield Text(
        "After Díez-Mediavilla et al. (2019). A day counts for a plane when at least "
        f"{100 * choices.min_coverage:g} % of its daylight is usable; gaps in it {gaps}."
    )
    if not isinstance(burgos, Burgos):
        yield lacking("This section", burgos)
        return
    yield _monthly_chart(burgos)
    yield _by_month(burgos, f"Mean daily energy, {DAILY_UNIT}", lambda m: number(m.kwh_m2, 2))
    yield _by_month(burgos, "Share of the horizontal's energy, %", lambda m: number(m.ghi_percent))
    if any(own.days != burgos.overall.horizontal.days for own in burgos.overall.facades.values()):
        yield _by_month(burgos, "Days that count", lambda m: str(m.days))
    yield Heading("Errors in daily sums")
    if isinstance(burgos.errors, dict):
        yield from _errors(burgos.errors)
    else:
        yield lacking("Judging the models", burgos.errors)


def _monthly_chart(burgos: Burgos) -> Chart:
    months, means = month_names(burgos.by_month), burgos.by_month.values()
    series = {name: [own.facades[name].kwh_m2 for own in means] for name in burgos.overall.facades}
    ghi = [own.horizontal.kwh_m2 for own in means]
    horizontal = charts.Trace("Horizontal", months, ghi, charts.INK, "marked")
    return Chart("By month", charts.overlay(charts.bars(months, series, DAILY_UNIT), [horizontal]))


def _by_month(burgos: Burgos, caption: str, cell: Callable[[DailyMean], str]) -> Table:
    def row(title: str, means: Means) -> list[str]:
        planes = (*means.facades.values(), means.sum_of_facades, means.horizontal)
        return [title, *map(cell, planes), str(means.horizontal.days)]

    rows = map(row, month_names(burgos.by_month), burgos.by_month.values())
    header = ["Month", *burgos.overall.facades, "Sum of façades", "Horizontal", "Days"]
    return Table(caption, header, [*rows, row("All", burgos.overall)])


def _errors(errors: dict[str, DailyErrors]) -> Iterator[Block]:
    columns = ("RMSE %", "MBE %")
    note = "Per cent of the measured mean. MBE is modelled minus measured, the paper's reverse."
    yield error_table(
        "All days", {name: own.overall for name, own in errors.items()}, columns, note
    )
    years = sorted({year for own in errors.values() for year in own.by_year})
    for year in years if len(years) > 1 else ():
        groups = {name: own.by_year.get(year, {}) for name, own in errors.items()}
        yield error_table(str(year), groups, columns)
    if any(len(own.by_month) > 1 for own in errors.values()):
        yield Grid(
            [
                Chart(f"{name}: {title} by month", _seasons(own.by_month, field, f"{title}, %"))
                for name, own in errors.items()
                for title, field in (("RMSE", "nrmse_percent"), ("MBE", "nmbd_percent"))
            ]
        )


def _seasons(by_month: Mapping[int, dict[str, Errors]], field: str, title: str) -> Figure:
    traces = [
        charts.Trace(
            MODEL_TITLES[model],
            month_names(by_month),
            [getattr(own.get(model), field, np.nan) for own in by_month.values()],
            model_colour(model),
            "marked",
            hidden=model == "circumsolar",  # its errors would flatten the others
        )
        for model in models_in(by_month.values())
    ]
    return charts.lines(traces, "", title)
