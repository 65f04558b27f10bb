"""Completeness, failed tests and the agreement of the three components."""

import itertools
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from logger.pages import charts
from logger.pages.blocks import Block, Chart, Grid, Heading, Table, Text, number
from logger.pipeline.qc import TEST_NAMES
from logger.report.page.parts import lacking, standard_time
from logger.report.quality import HOUR_STATES, Closure, closure_points, hour_states
from logger.report.report import Report
from logger.report.study import Study

_STATE_COLOURS = ("var(--panel)", *map(charts.colour, (0, 4, 1, 5)), charts.FAINT)
_MOST_RUNS = 25  # of dropped days that are named


def blocks(report: Report, study: Study) -> Iterator[Block]:
    quality = report.quality
    sources = [("Horizontals", quality.horizontal), *quality.facades.items()]
    yield Table(
        "Completeness",
        ["Sensor", "Present %", "Usable %", "Days counted", "Days dropped"],
        [
            [
                *(name, number(own.present_percent), number(own.usable_percent)),
                *(str(own.days_counted), str(len(own.days_dropped))),
            ]
            for name, own in sources
        ],
        "Shares of the daylight. A façade is usable only while the horizontals are. The models "
        f"took {_inputs(quality.inputs)}.",
    )
    if dropped := quality.horizontal.days_dropped:
        yield Text(f"Days dropped for every façade: {_runs(dropped)}.")
    if tests := [test for test in TEST_NAMES if any(test in own.failures for _, own in sources)]:
        yield Table(
            "Samples that failed each test",
            ["Test", *(name for name, _ in sources)],
            [[test, *(str(own.failures.get(test, 0)) for _, own in sources)] for test in tests],
            "By day and night. Night offsets fail the limits without making an interval unusable.",
        )
    else:
        yield Text("No sample failed a quality test.")
    dates, codes = hour_states(study)
    figure = charts.class_map(
        [day.isoformat() for day in dates],
        np.arange(24) + 0.5,
        codes,
        dict(zip(HOUR_STATES, _STATE_COLOURS, strict=True)),
        f"Hour, {standard_time(study)}",
    )
    yield Chart("Each hour's daylight", figure)
    yield Heading("Measured against computed GHI")
    if isinstance(quality.closure, Closure):
        yield _closure(quality.closure, study)
    else:
        yield lacking("This check", quality.closure)


def _inputs(counts: dict[str, int]) -> str:
    total = sum(counts.values())
    shares = (f"{name} in {100 * count / total:.3g} %" for name, count in counts.items())
    return f"{' and '.join(shares)} of the intervals" if counts else "nothing"


def _runs(days: Sequence[date]) -> str:
    groups = itertools.groupby(enumerate(days), lambda item: item[1].toordinal() - item[0])
    runs = [[day for _, day in run] for _, run in groups]
    named = [" to ".join(map(str, dict.fromkeys([run[0], run[-1]]))) for run in runs[:_MOST_RUNS]]
    more = sum(map(len, runs[_MOST_RUNS:]))
    return ", ".join(named) + f", and {more} more, which --json lists" * bool(more)


def _closure(closure: Closure, study: Study) -> Grid:
    chosen, beam = closure_points(study)
    measured, computed = study.history.ghi[chosen], beam + study.history.dhi[chosen]
    ends = np.array([0, measured.max()])
    fit = charts.Trace("Regression", ends, closure.intercept + closure.slope * ends)
    figure = charts.scatter(measured, computed, "Measured GHI, W/m²", "DNI·cos Z + DHI, W/m²")
    rows = [
        ["Intervals", str(closure.count)],
        ["Slope", number(closure.slope, 4)],
        ["Intercept, W/m²", number(closure.intercept, 2)],
        ["R²", number(closure.r_squared, 4)],
        ["95 % limits overlap", number(closure.overlap_percent, 1, "%")],
    ]
    note = (
        "Loutzenhiser et al. (2007), §3.2, who found an overlap of 70 to 78 %. Intervals that "
        "failed a test are included. The dashed line is equality."
    )
    return Grid(
        [
            Chart("With the sun up", charts.overlay(figure, [fit])),
            Table("Computed on measured", ["Figure", "Value"], rows, note),
        ]
    )
