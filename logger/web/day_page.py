"""One day: measured against modelled on each façade."""

from collections.abc import Callable, Iterator, Set
from datetime import datetime
from itertools import groupby

import numpy as np

from logger.config.schema import COMPONENTS, SITE
from logger.pages import charts
from logger.pages.blocks import Block, Chart, Grid
from logger.pages.models import MODEL_TITLES
from logger.pipeline.intervals import FacadeIntervals, Intervals, failures_at
from logger.web.energy_page import energy_cards
from logger.web.source import Days, Source

_SHORTEST_SLOT = 60  # seconds; of finer intervals, one a minute is drawn
_MOST_STRETCHES = 4  # whose times are given under a chart
# Orange against violet, and strong against faint, for colour-blind readers.
_SHADES = {"Unusable": (charts.colour(5), 0.45), "Flagged": (charts.colour(8), 0.22)}

_Verdict = tuple[str, Set[str]]  # a key of _SHADES or "", and the tests that failed


class _Day:
    """The day cut into equal slots, each with the interval that holds it, if there is one."""

    def __init__(self, source: Source, day: Days, intervals: Intervals) -> None:
        step = max(int((intervals.end - intervals.start).min()), _SHORTEST_SLOT)
        after, until = source.period(day)
        ends = np.arange((after // step + 1) * step, until + 1, step)
        self.intervals = intervals
        self._rows = np.minimum(np.searchsorted(intervals.end, ends), len(intervals) - 1)
        self._filled = (intervals.start[self._rows] < ends) & (ends <= intervals.end[self._rows])
        # Names, since on a time axis the hour that daylight saving repeats would fold back.
        times = [datetime.fromtimestamp(end, source.config.station.zone) for end in ends.tolist()]
        self.labels = [
            "24:00" if time.date() > day.first else f"{time:%H:%M}" + f" {time:%Z}" * time.fold
            for time in times
        ]

    def values(self, column: np.ndarray) -> np.ndarray:
        """One of the intervals' columns, with a value for each slot."""
        return np.where(self._filled, column[self._rows], np.nan)

    def chart(
        self,
        caption: str,
        traces: list[charts.Trace],
        verdict_of: Callable[[int], _Verdict],
        note: str = "",
    ) -> Chart:
        figure, notes = charts.lines(traces, "", "W/m²"), [note]
        verdicts = [
            verdict_of(row) if filled else ("", set())
            for row, filled in zip(self._rows, self._filled, strict=True)
        ]
        for kind, style in _SHADES.items():
            failed = {n: tests for n, (own, tests) in enumerate(verdicts) if own == kind}
            reasons = {self.labels[n]: _listed(tests) for n, tests in failed.items()}
            figure = charts.shade(figure, kind, reasons, *style)
            if failed:
                # In words too: a finger has no pointer, and every mix of tests cannot have a tint.
                tests = _listed({test for own in failed.values() for test in own})
                notes.append(f"{kind} {self._stretches(list(failed))}: {tests}.")
        # Hourly means end on the half hour in some zones.
        by_hour = {int(label[:2]): label for label in reversed(self.labels)}
        figure["layout"]["xaxis"] |= {
            "tickvals": [by_hour[hour] for hour in range(4, 24, 4) if hour in by_hour],
            "range": [-0.5, len(self.labels) - 0.5],
            "showgrid": True,
        }
        figure["layout"]["yaxis"]["hoverformat"] = ".1f"
        return Chart(caption, figure, " ".join(filter(None, notes)))

    def _stretches(self, places: list[int]) -> str:
        edges = ["00:00", *self.labels]
        runs = [
            [place for _, place in run]
            for _, run in groupby(enumerate(places), lambda pair: pair[1] - pair[0])
        ]
        if len(runs) > _MOST_STRETCHES:
            return f"{len(runs)} times from {edges[places[0]]} to {edges[places[-1] + 1]}"
        return ", ".join(f"{edges[run[0]]}–{edges[run[-1] + 1]}" for run in runs)


def day_blocks(source: Source, days: Days, model: str) -> Iterator[Block]:
    if not (intervals := source.intervals(days)):
        return
    day, config = _Day(source, days, intervals), source.config
    yield energy_cards(source, source.energies(days), days, model)
    facades = [_facade(day, name, model) for name in config.facades]
    charts.share_scale([chart.figure for chart in facades])
    yield Grid(facades)
    yield _horizontals(day)


def _horizontals(day: _Day) -> Chart:
    traces = []
    for index, name in enumerate(COMPONENTS):
        trace = charts.Trace(
            name.upper(), day.labels, day.values(getattr(day.intervals, name)), charts.colour(index)
        )
        if np.isnan(trace.y).all():
            derived = day.values(getattr(day.intervals, f"{name}_used"))
            trace = trace._replace(name=f"{trace.name}, derived", y=derived, style="dashed")
        traces.append(trace)
    return day.chart("Horizontals", traces, lambda row: _verdict(day.intervals, row, day.intervals))


def _facade(day: _Day, name: str, model: str) -> Chart:
    intervals, facade = day.intervals, day.intervals.facades[name]

    def verdict(row: int) -> _Verdict:
        return _verdict(intervals, row, facade) if facade.computed[row] else ("", set())

    modelled = day.values(facade.models.get(model, np.full(len(intervals), np.nan)))
    trace = charts.Trace(MODEL_TITLES[model], day.labels, modelled, charts.colour(0))
    if model == SITE:
        trace = trace._replace(low=day.values(facade.site_low), high=day.values(facade.site_high))
    traces, measured = [trace], day.values(facade.measured)
    if not np.isnan(measured).all():
        # Broad and grey, so that it still shows under a model that agrees with it.
        traces.insert(0, charts.Trace("Measured", day.labels, measured, charts.FAINT, width=4.5))
    absent = f"No value of the {MODEL_TITLES[model]} model is stored."
    return day.chart(name, traces, verdict, absent if np.isnan(modelled).all() else "")


def _verdict(intervals: Intervals, row: int, part: Intervals | FacadeIntervals) -> _Verdict:
    """A sensor's offset fails the limits on most nights, and harms nothing."""
    failed = failures_at(intervals.failed, row) | failures_at(part.failed, row)
    if not part.usable[row]:
        return "Unusable", failed.keys() or {"too few samples"}
    return "Flagged" if failed and intervals.zenith[row] < 90 else "", failed.keys()


def _listed(tests: Set[str]) -> str:
    return ", ".join(sorted(tests))
