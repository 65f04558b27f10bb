"""The charts of an assessment: the yield in each month, and two maps by azimuth and tilt."""

import numpy as np

from logger.assess.results import Assessment
from logger.assess.tables import MONTHS
from logger.pages.blocks import Chart, Figure
from logger.pages.charts import INK, Trace, colour, heatmap, lines, overlay

_COMPASS = ("N", "E", "S", "W")


def monthly_yield(result: Assessment) -> Chart:
    traces = [
        Trace(surface.name, MONTHS, np.array(surface.monthly_yield_kwh_kwp, float), style="marked")
        for surface in result.ranked
    ]
    note = ""
    if not result.basis.annual:
        note = "The chart shows only what was recorded, so a month with gaps is too low."
    return Chart("Monthly yield", lines(traces, "", "kWh/kWp"), note)


def factor_map(result: Assessment) -> Chart:
    figure = _map(result, result.maps.irradiation_factor, "Irradiation factor")
    note = (
        "The factor is the light on a plane divided by the light on the optimum plane. "
        "The map assumes that nothing hides the sky."
    )
    return Chart("Irradiation factor by azimuth and tilt", figure, note)


def performance_map(result: Assessment) -> Chart:
    figure = _map(result, result.maps.performance_ratio, "Performance ratio")
    note = (
        f"The map is for the site's system, which has the {result.horizontal.preset} preset. "
        "A façade with its own system, albedo or horizon differs from the map."
    )
    return Chart("Performance ratio by azimuth and tilt", figure, note)


def _map(result: Assessment, values: list[list[float]], title: str) -> Figure:
    """A heat map by azimuth and tilt, with a mark for the optimum plane and for each façade."""
    maps, optimum = result.maps, result.optimum
    # The direction of the equator is in the middle, so that the peak is not cut in two.
    left = 0 if result.site.latitude >= 0 else -180

    def x_of(azimuth: float) -> float:
        return (azimuth - left) % 360 + left

    # The first column is repeated at the right edge, to close the circle.
    order = sorted(range(len(maps.azimuths)), key=lambda column: x_of(maps.azimuths[column]))
    x = [*(x_of(maps.azimuths[column]) for column in order), left + 360]
    cells = np.array(values)[:, [*order, order[0]]]
    figure = heatmap(x, maps.tilts, cells, "Azimuth", "Tilt, °", title)
    ticks = range(left, left + 361, 90)
    figure["layout"]["xaxis"] |= {
        "tickvals": list(ticks),
        "ticktext": [f"{_COMPASS[tick // 90 % 4]} {tick % 360}°" for tick in ticks],
    }
    marks = [Trace("optimum", [x_of(optimum.azimuth)], [optimum.tilt], INK, "points")]
    marks += [
        Trace(surface.name, [x_of(surface.azimuth)], [surface.tilt], colour(rank), "points")
        for rank, surface in enumerate(result.ranked)
        if 0 < surface.tilt <= 90
    ]
    figure = overlay(figure, marks)
    # An outline keeps a mark visible where the map has the same colour.
    for mark in figure["data"][1:]:
        mark["marker"] |= {"size": 12, "line": {"color": "var(--paper)", "width": 1.5}}
    return figure
