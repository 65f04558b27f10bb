"""The assessment's charts."""

import numpy as np

from logger.assess.page.tables import MONTHS, ranked
from logger.assess.results import Assessment, Maps
from logger.pages import charts
from logger.pages.blocks import Chart, Figure

_COMPASS = ("N", "E", "S", "W")


def monthly_yield(result: Assessment) -> Chart:
    traces = [
        charts.Trace(item.name, MONTHS, np.array(item.monthly_yield_kwh_kwp, float), None, "marked")
        for item in ranked(result)
    ]
    note = "" if result.basis.annual else "Only what was recorded: a month with gaps reads low."
    return Chart("Monthly yield", charts.lines(traces, "", "kWh/kWp"), note)


def factor_map(result: Assessment, maps: Maps) -> Chart:
    figure = _plane_map(result, maps, maps.irradiation_factor, "Irradiation factor")
    note = "The light on each plane as a share of the optimum's, under an open sky."
    return Chart("Irradiation factor by azimuth and tilt", figure, note)


def performance_map(result: Assessment, maps: Maps) -> Chart:
    figure = _plane_map(result, maps, maps.performance_ratio, "Performance ratio")
    note = (
        f"For the site's {result.horizontal.preset} system. "
        "A façade with its own system, albedo or horizon differs from the map."
    )
    return Chart("Performance ratio by azimuth and tilt", figure, note)


def _plane_map(result: Assessment, maps: Maps, values: list[list[float]], title: str) -> Figure:
    """With the equator's side in the middle, so that the peak is not cut in two."""
    left = 0 if result.site.latitude >= 0 else -180

    def across(azimuth: float) -> float:
        return (azimuth - left) % 360 + left

    order = sorted(range(len(maps.azimuths)), key=lambda column: across(maps.azimuths[column]))
    x = [*(across(maps.azimuths[column]) for column in order), left + 360]
    cells = np.array(values)[:, [*order, order[0]]]
    figure = charts.heatmap(x, maps.tilts, cells, "Azimuth", "Tilt, °", title)
    ticks = range(left, left + 361, 90)
    figure["layout"]["xaxis"] |= {
        "tickvals": list(ticks),
        "ticktext": [f"{_COMPASS[tick // 90 % 4]} {tick % 360}°" for tick in ticks],
    }
    best = result.optimum
    marks = [charts.Trace("optimum", [across(best.azimuth)], [best.tilt], charts.INK, "points")]
    marks += [
        charts.Trace(item.name, [across(item.azimuth)], [item.tilt], charts.colour(rank), "points")
        for rank, item in enumerate(ranked(result))
        if 0 < item.tilt <= 90
    ]
    figure = charts.overlay(figure, marks)
    for mark in figure["data"][1:]:  # or it is lost where the map has its colour
        mark["marker"] |= {"size": 12, "line": {"color": "var(--paper)", "width": 1.5}}
    return figure
