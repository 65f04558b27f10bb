"""The day's charts of the further channels: one for each kind and unit."""

import math
from collections.abc import Iterable

import numpy as np

from logger.config import Config
from logger.config.kinds import Measurand, measurand
from logger.config.schema import COMPONENTS
from logger.pages import charts
from logger.pages.blocks import Block, Chart, Figure, Grid, Notice, number
from logger.pipeline.intervals import Intervals
from logger.solar.arrays import Floats
from logger.web.day_axis import Shading, Slots, day_chart

_CAPTIONS = {
    "irradiance": "Other irradiance",
    "longwave": "Longwave irradiance",
    "uv": "UV",
    "par": "PAR",
}
# An axis from zero would flatten the lines of these kinds.
_FAR_FROM_ZERO = ("longwave", "temperature", "pressure", "tilt", "other")
_COMPASS = {0: "N 0", 90: "E 90", 180: "S 180", 270: "W 270", 360: "N 360"}


def further_channels(config: Config, names: Iterable[str], after: int, until: int) -> list[str]:
    """Those that are neither a component, nor a façade's sensor for all of (after, until]."""
    periods = (period for facade in config.facades for period in config.sensors_of(facade))
    sensors = {name for name, first, last in periods if first <= after and until <= last}
    return [name for name in names if name not in COMPONENTS and name not in sensors]


def channel_charts(slots: Slots, intervals: Intervals, config: Config) -> list[Block]:
    """`intervals` are all those of the day. A channel with no reading in them gets no chart."""
    stored, intervals = intervals.channels, intervals.as_configured(config)
    slots = slots._replace(intervals=slots.intervals.as_configured(config))
    names = dict.fromkeys([*config.channels, *intervals.channels])
    further = further_channels(config, names, int(intervals.start[0]), int(intervals.end[-1]))
    groups: dict[tuple[Measurand, str], list[str]] = {}
    for name in filter(intervals.channels.__contains__, further):
        what = config.measurand_of(name) if name in config.channels else measurand(None, None)
        # Channels of which nothing is known may have nothing in common, so they share no axis.
        alone = name if what.kind == "other" and not what.unit else ""
        groups.setdefault((what, alone), []).append(name)
    drawn = [_chart(slots, intervals, what, group) for (what, _), group in groups.items()]
    blocks: list[Block] = [Grid(drawn)] if drawn else []
    with_channels = np.any([channel.present for channel in intervals.channels.values()], axis=0)
    is_outdated = any(
        (stored[name].present != intervals.channels[name].present).any() for name in stored
    )
    if is_outdated or (further and (~with_channels & (intervals.samples > 0)).any()):
        blocks.append(
            Notice(
                "This day has intervals without the statistics of the other channels, or from "
                "before a channel's kind or unit was changed. "
                "Run gvilog reprocess to calculate them."
            )
        )
    return blocks


def spread_texts(slots: Slots, name: str, decimals: int = 1) -> list[str]:
    """A channel's extremes and standard deviation in each slot, or "" where it has none."""
    if not (channel := slots.intervals.channels.get(name)):
        return [""] * len(slots.labels)
    columns = (
        slots.with_gaps(values).tolist() for values in (channel.min, channel.max, channel.sd)
    )
    return [
        ""
        if math.isnan(low)
        else f"min {number(low, decimals)}, max {number(high, decimals)}, sd {number(sd, decimals)}"
        for low, high, sd in zip(*columns, strict=True)
    ]


def decimals_for(values: Floats) -> int:
    """Enough to show four digits of the largest value, and at least one."""
    largest = float(np.abs(values[np.isfinite(values)]).max(initial=0))
    return min(max(3 - math.floor(math.log10(largest)), 1), 6) if largest else 1


def _chart(slots: Slots, intervals: Intervals, what: Measurand, names: list[str]) -> Chart:
    if what.averaging == "sum":
        figure, note = _bars(slots, intervals, what, names)
    elif what.averaging == "vector":
        figure, note = _directions(slots, what, names), ""
    else:
        figure, note = _means(slots, what, names), ""
    caption = _CAPTIONS.get(what.kind, what.kind.replace("_", " ").capitalize())
    if what.kind == "other":
        caption = ", ".join(names)
    return day_chart(caption, slots, figure, _shading(slots, names), note)


def _means(slots: Slots, what: Measurand, names: list[str]) -> Figure:
    channels = [slots.intervals.channels[name] for name in names]
    decimals = decimals_for(np.concatenate([channel.mean for channel in channels]))
    traces = [
        charts.Trace(
            name,
            slots.labels,
            slots.with_gaps(channel.mean),
            low=slots.with_gaps(channel.min),
            high=slots.with_gaps(channel.max),
            details=spread_texts(slots, name, decimals),
            decimals=decimals,
        )
        for name, channel in zip(names, channels, strict=True)
    ]
    figure = charts.lines(traces, "", what.unit)
    figure["layout"]["yaxis"] |= {"hoverformat": f".{decimals}f", "exponentformat": "none"}
    if what.kind in _FAR_FROM_ZERO:
        figure["layout"]["yaxis"]["rangemode"] = "normal"
    return figure


def _directions(slots: Slots, what: Measurand, names: list[str]) -> Figure:
    """Points, because a line or a band would cross the whole chart when the wind passes north."""
    traces = []
    for name in names:
        channel = slots.intervals.channels[name]
        details = [f"sd {number(sd)}" for sd in channel.sd.tolist()]
        trace = charts.Trace(name, slots.labels, slots.with_gaps(channel.mean), style="points")
        traces.append(trace._replace(details=details, decimals=1))
    figure = charts.lines(traces, "", "")
    for points in figure["data"]:
        points["marker"]["size"] = 4
        points["cliponaxis"] = False
    figure["layout"]["yaxis"] |= {
        "range": [0, 360],
        "tickvals": list(_COMPASS),
        "ticktext": [text + what.unit for text in _COMPASS.values()],
    }
    return figure


def _bars(
    slots: Slots, intervals: Intervals, what: Measurand, names: list[str]
) -> tuple[Figure, str]:
    """The figure, and a note with the day's sums."""
    series, sums = {}, []
    for name in names:
        amounts = intervals.channels[name].mean
        # A slot may be longer or shorter than an interval, and the bars must still add up.
        so_far = np.append(0, np.nancumsum(amounts))
        times = np.column_stack([intervals.start, intervals.end]).ravel()
        in_slots = np.diff(np.interp(slots.edges, times, np.repeat(so_far, 2)[1:-1]))
        known = ~np.isnan(slots.with_gaps(slots.intervals.channels[name].mean))
        series[name] = np.where(known | (in_slots != 0), in_slots, np.nan)
        total = None if np.isnan(amounts).all() else so_far[-1]
        hours = intervals.hours[intervals.channels[name].usable].sum()
        sums.append(f"{name} {number(total, 2, what.unit)}, with usable data for {hours:.1f} h")
    figure = charts.bars(slots.labels, series, what.unit, decimals=4)
    for position, bars in enumerate(figure["data"]):  # side by side, even under shading
        bars |= {"width": 1 / len(names), "offset": position / len(names) - 0.5}
    figure["layout"] |= {"showlegend": True, "hovermode": "x unified"}
    figure["layout"]["yaxis"]["rangemode"] = "nonnegative"
    return figure, f"The day's sum: {'; '.join(sums)}."


def _shading(slots: Slots, names: list[str]) -> Shading:
    """A chart may have several channels, so a stripe names those that it is for."""
    unusable: dict[int, set[str]] = {}
    for name in names:
        channel = slots.intervals.channels[name]
        for slot in np.flatnonzero(slots.filled & channel.present & ~channel.usable).tolist():
            unusable.setdefault(slot, set()).add(name)
    return {"Unusable": dict(sorted(unusable.items()))}
