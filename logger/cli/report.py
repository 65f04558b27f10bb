"""`gvilog report`."""

import math
from pathlib import Path
from typing import Any

import click

from logger.cli.common import config_option, load, period_options, warn, warn_if_simulated
from logger.cli.results import give_results, page_path, result_options

_PAGE = "report.html"


def _reject_nan(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    """Click takes NaN to be within every range."""
    if value is not None and math.isnan(value):
        raise click.BadParameter("it is not a number.")
    return value


@click.command("report")
@config_option
@period_options()
@result_options(_PAGE)
@click.option(
    "--min-coverage",
    type=click.FloatRange(0, 1, min_open=True),
    callback=_reject_nan,
    default=0.9,
    show_default=True,
    metavar="SHARE",
    help="A day counts only if at least this share of its daylight is usable.",
)
@click.option(
    "--min-ghi",
    type=click.FloatRange(0, 1000),
    callback=_reject_nan,
    default=20.0,
    show_default=True,
    metavar="W/M²",
    help="The errors of single intervals and hours use only the times with GHI above this.",
)
@click.option(
    "--integration",
    type=click.Choice(["sum", "trapezoid"]),
    default="sum",
    show_default=True,
    help="How a day's energy is added up. Trapezoids bridge gaps, and a sum does not.",
)
@click.option(
    "--typical-year",
    type=click.Path(path_type=Path, exists=True, dir_okay=False),
    help="Compare the monthly means with this PVGIS, EPW or TMY3 file.",
)
@click.option(
    "--reflectance",
    type=click.FloatRange(0, 1),
    callback=_reject_nan,
    metavar="SHARE",
    help="Compute the ground's albedo from this near-normal reflectance.",
)
def command(
    config_path: Path,
    start: str | None,
    end: str | None,
    output: Path | None,
    as_json: bool,
    typical_year: Path | None,
    reflectance: float | None,
    **choices: Any,
) -> None:
    """Report each façade's energy, its best model, and that model's errors."""
    from logger.config.times import parse_period
    from logger.report.page import document
    from logger.report.page.answer import summary
    from logger.report.report import make_report
    from logger.report.study import Choices, Needs, Study
    from logger.store.intervals import load_intervals

    config = load(config_path)
    warn_if_simulated(config)
    period = parse_period(start, end, config.station.zone)
    page = page_path(config, output, as_json, _PAGE)
    study = Study(config, load_intervals(config, period), Choices(**choices))
    report = make_report(study, typical_year, reflectance)
    if not isinstance(report.typical_year, Needs):
        for warning in report.typical_year.warnings:
            warn(f"{typical_year}: {warning}.")
    give_results(report, lambda: summary(report), lambda: document(report, study), page, as_json)
