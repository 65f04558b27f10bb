"""One day: measured against modelled on each façade."""

from collections.abc import Callable, Iterator, Set
from datetime import datetime
from itertools import groupby
from operator import attrgetter

import numpy as np

from logger.config.schema import COMPONENTS, SITE
from logger.pages import charts
from logger.pages.blocks import Block, Chart, Grid
from logger.pages.models import MODEL_TITLES
from logger.pipeline.records import FacadeInterval, Interval
from logger.web.energy_page import energy_cards
from logger.web.source import Days, Source

_SHORTEST_SLOT = 60  # seconds; of finer intervals, one a minute is drawn
_MOST_STRETCHES = 4  # whose times are given under a chart
# Orange against violet, and strong against faint, for colour-blind readers.
_SHADES = {"Unusable": (charts.colour(5), 0.45), "Flagged": (charts.colour(8), 0.22)}

_Verdict = tuple[str, Set[str]]  # a key of _SHADES or "", and the tests that failed


class _Day:
    """The day cut into equal slots, each with the interval that holds it or None."""

    def __init__(self, source: Source, day: Days, intervals: list[Interval]) -> None:
        step = max(min(item.end - item.start for item in intervals), _SHORTEST_SLOT)
        after, until = source.period(day)
        ends = np.arange((after // step + 1) * step, until + 1, step)
        places = np.searchsorted([item.end for item in intervals], ends).tolist()
        padded: list[Interval | None] = [*intervals, None]
        self.slots = [
            item if (item := padded[place]) and item.start < end else None
            for place, end in zip(places, ends.tolist(), strict=True)
        ]
        # Names, since on a time axis the hour that daylight saving repeats would fold back.
        times = [datetime.fromtimestamp(end, source.config.station.zone) for end in ends.tolist()]
        self.labels = [
            "24:00" if time.date() > day.first else f"{time:%H:%M}" + f" {time:%Z}" * time.fold
            for time in times
        ]

    def values(self, value_of: Callable[[Interval], float | None]) -> np.ndarray:
        return np.array([item and value_of(item) for item in self.slots], dtype=float)

    def chart(
        self,
        caption: str,
        traces: list[charts.Trace],
        verdict_of: Callable[[Interval], _Verdict],
        note: str = "",
    ) -> Chart:
        figure, notes = charts.lines(traces, "", "W/m²"), [note]
        verdicts = [verdict_of(item) if item else ("", set()) for item in self.slots]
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
            name.upper(), day.labels, day.values(attrgetter(name)), charts.colour(index)
        )
        if np.isnan(trace.y).all():
            derived = day.values(attrgetter(f"{name}_used"))
            trace = trace._replace(name=f"{trace.name}, derived", y=derived, style="dashed")
        traces.append(trace)
    return day.chart("Horizontals", traces, lambda item: _verdict(item, item.usable, item.failed))


def _facade(day: _Day, name: str, model: str) -> Chart:
    def values(value_of: Callable[[FacadeInterval], float | None]) -> np.ndarray:
        return day.values(
            lambda item: value_of(item.facades[name]) if name in item.facades else None
        )

    def verdict(item: Interval) -> _Verdict:
        row = item.facades.get(name)
        return _verdict(item, row.usable, item.failed | row.failed) if row else ("", set())

    modelled = values(lambda row: row.models.get(model))
    trace = charts.Trace(MODEL_TITLES[model], day.labels, modelled, charts.colour(0))
    if model == SITE:
        trace = trace._replace(
            low=values(attrgetter("site_low")), high=values(attrgetter("site_high"))
        )
    traces, measured = [trace], values(attrgetter("measured"))
    if not np.isnan(measured).all():
        # Broad and grey, so that it still shows under a model that agrees with it.
        traces.insert(0, charts.Trace("Measured", day.labels, measured, charts.FAINT, width=4.5))
    absent = f"No value of the {MODEL_TITLES[model]} model is stored."
    return day.chart(name, traces, verdict, absent if np.isnan(modelled).all() else "")


def _verdict(item: Interval, usable: bool, failed: dict[str, int]) -> _Verdict:
    """A sensor's offset fails the limits on most nights, and harms nothing."""
    if not usable:
        return "Unusable", failed.keys() or {"too few samples"}
    return "Flagged" if failed and item.zenith < 90 else "", failed.keys()


def _listed(tests: Set[str]) -> str:
    return ", ".join(sorted(tests))
