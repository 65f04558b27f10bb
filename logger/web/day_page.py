"""One day: measured against modelled on each façade."""

from collections.abc import Callable, Iterator
from datetime import datetime
from operator import attrgetter

import numpy as np

from logger.config.schema import COMPONENTS, SITE
from logger.pages import charts
from logger.pages.blocks import Block, Chart, Figure, Grid, Notice
from logger.pages.models import MODEL_TITLES
from logger.pipeline.records import FacadeInterval, Interval
from logger.web.energy_page import energy_cards
from logger.web.source import Days, Source

_SHORTEST_SLOT = 60  # seconds; of finer intervals, one a minute is drawn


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

    def figure(self, traces: list[charts.Trace], reason_of: Callable[[Interval], str]) -> Figure:
        reasons = [reason_of(item) if item else "" for item in self.slots]
        figure = charts.shade(charts.lines(traces, "", "W/m²"), self.labels, reasons)
        ticks = [f"{hour:02}:00" for hour in range(4, 24, 4)]
        figure["layout"]["xaxis"] |= {"tickvals": ticks, "range": [-0.5, len(self.labels) - 0.5]}
        return figure


def day_blocks(source: Source, days: Days, model: str) -> Iterator[Block]:
    if not (intervals := source.intervals(days)):
        yield Notice("No interval is stored for this day.")
        return
    day, config = _Day(source, days, intervals), source.config
    yield energy_cards(config, source.energies(days), days, model)
    yield Grid([_facade(day, name, model) for name in config.facades])
    traces = [
        charts.Trace(name.upper(), day.labels, day.values(attrgetter(name)))
        for name in COMPONENTS
        if name in config.channels
    ]
    figure = day.figure(traces, lambda item: _reason(item, item.usable, item.failed))
    yield Chart("Horizontals", figure, "Each point is the mean of the interval that ends then.")


def _facade(day: _Day, name: str, model: str) -> Chart:
    def values(value_of: Callable[[FacadeInterval], float | None]) -> np.ndarray:
        return day.values(
            lambda item: value_of(item.facades[name]) if name in item.facades else None
        )

    def reason(item: Interval) -> str:
        row = item.facades.get(name)
        return _reason(item, row.usable, item.failed | row.failed) if row else ""

    modelled = values(lambda row: row.models.get(model))
    trace = charts.Trace(MODEL_TITLES[model], day.labels, modelled, charts.colour(0))
    if model == SITE:
        trace = trace._replace(
            low=values(attrgetter("site_low")), high=values(attrgetter("site_high"))
        )
    measured = values(attrgetter("measured"))
    sensor = (
        []
        if np.isnan(measured).all()
        else [charts.Trace("Measured", day.labels, measured, charts.INK)]
    )
    return Chart(name, day.figure([*sensor, trace], reason))


def _reason(item: Interval, usable: bool, failed: dict[str, int]) -> str:
    """A sensor's offset fails the limits on most nights, and harms nothing."""
    tests = ", ".join(sorted(failed))
    if not usable:
        return f"unusable: {tests or 'too few samples'}"
    return f"flagged: {tests}" if tests and item.zenith < 90 else ""
