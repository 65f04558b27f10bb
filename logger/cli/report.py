import math
from pathlib import Path
from typing import Any

import click

from logger.cli.common import config_option, load, period_options, warn, warn_if_simulated
from logger.cli.results import give_results, page_path, result_options

_PAGE = "report.html"


def _number(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):  # which is within every range
        raise click.BadParameter("it is not a number.")
    return value


@click.command("report")
@config_option
@period_options()
@result_options(_PAGE)
@click.option(
    "--min-coverage",
    type=click.FloatRange(0, 1, min_open=True),
    callback=_number,
    default=0.9,
    show_default=True,
    metavar="SHARE",
    help="How much of a day's daylight must be usable for its energy to count.",
)
@click.option(
    "--min-ghi",
    type=click.FloatRange(0, 1000),
    callback=_number,
    default=20.0,
    show_default=True,
    metavar="W/M²",
    help="Errors at interval and hourly steps leave out what is no brighter.",
)
@click.option(
    "--integration",
    type=click.Choice(["sum", "trapezoid"]),
    default="sum",
    show_default=True,
    help="Of daily energy. Trapezoids bridge gaps.",
)
@click.option(
    "--typical-year",
    type=click.Path(path_type=Path, exists=True, dir_okay=False),
    help="A PVGIS, EPW or TMY3 file to set beside the monthly means.",
)
@click.option(
    "--reflectance",
    type=click.FloatRange(0, 1),
    callback=_number,
    metavar="SHARE",
    help="The ground's near-normal reflectance, to work out its albedo.",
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
    """Say what each façade received, which model to trust on it, and how far."""
    from logger.config.times import parse_period
    from logger.report.page import document, summary
    from logger.report.report import make_report
    from logger.report.study import Choices, Study
    from logger.store.intervals import load_intervals

    warn_if_simulated(config := load(config_path))
    period = parse_period(start, end, config.station.zone)
    page = page_path(config, output, as_json, _PAGE)
    study = Study(config, load_intervals(config, period), Choices(**choices))
    report = make_report(study, typical_year, reflectance)
    for warning in getattr(report.typical_year, "warnings", ()):
        warn(f"{typical_year}: {warning}.")
    give_results(report, lambda: summary(report), lambda: document(report, study), page, as_json)
