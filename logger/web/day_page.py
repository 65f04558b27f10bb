"""The page of one day: measured and modelled irradiance on each façade, and the components."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from logger.config.schema import COMPONENTS, SITE
from logger.pages import charts
from logger.pages.blocks import Block, Chart, Grid
from logger.pages.charts import MODEL_TITLES
from logger.pipeline.intervals import FacadeIntervals, Intervals, failures_at
from logger.solar.arrays import Floats, Mask
from logger.web.energy_page import energy_cards
from logger.web.source import Days, Source

_MIN_STEP = 60  # seconds: of shorter intervals, one a minute is drawn
_MAX_RANGES = 4  # how many ranges of time are listed under a chart
# Each kind of shading has a colour and an opacity. Both differ, for colour-blind readers.
_SHADES = {"Unusable": (charts.colour(5), 0.45), "Flagged": (charts.colour(8), 0.22)}

# For each key of `_SHADES`: the slots that get this shading, and the QC tests that failed in each.
_Shading = dict[str, dict[int, set[str]]]


class _Slots(NamedTuple):
    """A day cut into equal slots, which are the positions along a chart's time axis."""

    labels: list[str]  # the local time at which each slot ends
    intervals: Intervals  # for each slot, the interval that contains it
    filled: Mask  # false for a slot in a gap, whose element of `intervals` means nothing

    def with_gaps(self, values: Floats | float) -> Floats:
        return np.where(self.filled, values, np.nan)


def day_blocks(source: Source, day: Days, model: str) -> list[Block]:
    """The cards and charts of a day. There are none if it has no interval."""
    intervals = source.intervals(day)
    if not intervals:
        return []
    slots = _cut_into_slots(source, day, intervals)
    cards = energy_cards(source, source.energies(day), day, model)
    facade_charts = [_facade_chart(slots, name, model) for name in source.config.facades]
    charts.share_scale([chart.figure for chart in facade_charts])
    return [cards, Grid(facade_charts), _components_chart(slots)]


def _cut_into_slots(source: Source, day: Days, intervals: Intervals) -> _Slots:
    """The step is the span of the shortest interval, so a longer one fills several slots."""
    step = max(int((intervals.end - intervals.start).min()), _MIN_STEP)
    after, until = source.period(day)
    ends = np.arange((after // step + 1) * step, until + 1, step)
    nearest = intervals.rows(np.minimum(np.searchsorted(intervals.end, ends), len(intervals) - 1))
    filled = (nearest.start < ends) & (ends <= nearest.end)

    # The axis has labels rather than times, because on a time axis the hour that is repeated at
    # the end of daylight saving would be drawn over itself.
    def label(end: int) -> str:
        time = datetime.fromtimestamp(end, source.config.station.zone)
        if time.date() > day.first:
            return "24:00"
        return f"{time:%H:%M %Z}" if time.fold else f"{time:%H:%M}"

    return _Slots([label(end) for end in ends.tolist()], nearest, filled)


def _facade_chart(slots: _Slots, name: str, model: str) -> Chart:
    facade = slots.intervals.facades[name]
    title = MODEL_TITLES[model]
    measured = slots.with_gaps(facade.measured)
    modelled = slots.with_gaps(facade.models.get(model, np.nan))

    traces = []
    if not np.isnan(measured).all():
        # The line is broad and grey, so that it still shows under a model that agrees with it.
        traces.append(charts.Trace("Measured", slots.labels, measured, charts.FAINT, width=4.5))
    trace = charts.Trace(title, slots.labels, modelled, charts.colour(0))
    if model == SITE:
        low, high = slots.with_gaps(facade.site_low), slots.with_gaps(facade.site_high)
        trace = trace._replace(low=low, high=high)
    traces.append(trace)

    note = f"No value of the {title} model is stored." if np.isnan(modelled).all() else ""
    return _chart(name, slots, traces, _shading(slots, facade), note)


def _components_chart(slots: _Slots) -> Chart:
    """GHI, DNI and DHI. One that was not measured all day is shown as the models derived it."""
    traces = []
    for index, name in enumerate(COMPONENTS):
        measured = slots.with_gaps(getattr(slots.intervals, name))
        trace = charts.Trace(name.upper(), slots.labels, measured, charts.colour(index))
        if np.isnan(measured).all():
            derived = slots.with_gaps(getattr(slots.intervals, f"{name}_used"))
            trace = trace._replace(name=f"{trace.name}, derived", y=derived, style="dashed")
        traces.append(trace)
    return _chart("GHI, DNI and DHI", slots, traces, _shading(slots))


def _shading(slots: _Slots, facade: FacadeIntervals | None = None) -> _Shading:
    """The slots to shade in a façade's chart or, with no façade, in that of the components."""
    intervals = slots.intervals
    subject = facade or intervals
    stored = slots.filled & (facade.computed != 0) if facade else slots.filled
    shading: _Shading = {kind: {} for kind in _SHADES}
    for slot in np.flatnonzero(stored).tolist():
        tests = {*failures_at(intervals.failed, slot), *failures_at(subject.failed, slot)}
        if not subject.usable[slot]:
            shading["Unusable"][slot] = tests or {"too few samples"}
        elif tests and intervals.zenith[slot] < 90:
            # Only by day: on most nights a sensor's offset fails the limits, which does no harm.
            shading["Flagged"][slot] = tests
    return shading


def _chart(
    caption: str, slots: _Slots, traces: list[charts.Trace], shading: _Shading, note: str = ""
) -> Chart:
    figure = charts.lines(traces, "", "W/m²")
    notes = [note] if note else []
    for kind, failed in shading.items():
        if not failed:
            continue
        reasons = {slots.labels[slot]: _listed(tests) for slot, tests in failed.items()}
        figure = charts.shade(figure, kind, reasons, *_SHADES[kind])
        # The reasons are also written out, because a touch screen has no pointer to show them.
        times = _time_ranges(list(failed), slots.labels)
        notes.append(f"{kind} {times}: {_listed(set().union(*failed.values()))}.")
    # A tick is at the first label of its hour, since in some zones hourly means end at half past.
    first_of_hour = {int(label[:2]): label for label in reversed(slots.labels)}
    figure["layout"]["xaxis"] |= {
        "tickvals": [first_of_hour[hour] for hour in range(4, 24, 4) if hour in first_of_hour],
        "range": [-0.5, len(slots.labels) - 0.5],
        "showgrid": True,
    }
    figure["layout"]["yaxis"]["hoverformat"] = ".1f"
    return Chart(caption, figure, " ".join(notes))


def _time_ranges(slots: list[int], labels: list[str]) -> str:
    """The times of these slots in words, such as "09:00–09:30, 12:10–12:20"."""
    starts = ["00:00", *labels]
    runs = np.split(slots, np.flatnonzero(np.diff(slots) > 1) + 1)
    if len(runs) > _MAX_RANGES:
        return f"{len(runs)} times from {starts[slots[0]]} to {labels[slots[-1]]}"
    return ", ".join(f"{starts[run[0]]}–{labels[run[-1]]}" for run in runs)


def _listed(tests: Iterable[str]) -> str:
    return ", ".join(sorted(tests))
