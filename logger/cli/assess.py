from pathlib import Path

import click

from logger.cli.common import config_option, period_options, warn_if_simulated
from logger.cli.results import give_results, page_path, result_options

_PAGE = "assessment.html"


@click.command("assess")
@config_option
@click.option(
    "--source",
    type=click.Choice(["database", "monthly"]),
    help="Whether to use the station's data or twelve monthly means.  "
    "[default: monthly if the configuration has [assess.monthly], else database]",
)
@period_options()
@result_options(_PAGE)
def command(
    config_path: Path,
    source: str | None,
    start: str | None,
    end: str | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """Estimate the yield and payback of photovoltaics on each façade."""
    from logger.assess.assessment import assess
    from logger.assess.page import document, summary
    from logger.assess.weather import read_source
    from logger.config.times import parse_period
    from logger.station_file import load_config

    # The configuration's warnings are not shown, since a site with monthly means has no channels.
    config = load_config(config_path)
    warn_if_simulated(config)
    period = parse_period(start, end, config.station.zone)
    page = page_path(config, output, as_json, _PAGE)
    result = assess(config, read_source(config, source, period))
    give_results(result, lambda: summary(result), lambda: document(result), page, as_json)
