"""Figures for plotly.js, as plain data. `static/charts.js` gives them the page's colours."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from logger.pages.blocks import Figure
from logger.solar.arrays import floats

INK, FAINT = "var(--ink)", "var(--faint)"
_COLOURS = 9  # --c0 to --c8 in static/pages.css
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x")  # so that grey prints can be read
_MOST_POINTS = 1500  # in a scatter plot: a browser slows with more, and they only overlap

Axis = Sequence[str] | ArrayLike  # names or ISO times, or numbers


class Trace(NamedTuple):
    """NaN leaves a gap. With `low` and `high`, a band is drawn between them."""

    name: str
    x: Axis
    y: ArrayLike
    colour: str | None = None  # by default, by its place
    style: Literal["line", "dashed", "marked", "points"] = "line"
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    hidden: bool = False  # until its name in the legend is clicked
    width: float = 1.8


def colour(index: int) -> str:
    return f"var(--c{index % _COLOURS})"


def lines(traces: Sequence[Trace], x_title: str, y_title: str, dates: bool = False) -> Figure:
    """Text along x is taken as names, unless it is `dates`."""
    data = [part for index, trace in enumerate(traces) for part in _drawn(trace, index)]
    kind = "date" if dates else _kind(traces[0].x if traces else ())
    figure = _figure(data, {"type": kind}, x_title, y_title)
    figure["layout"]["hovermode"] = "x unified"
    return figure


def bars(
    x: Sequence[str],
    series: Mapping[str, ArrayLike],
    y_title: str,
    *,
    colours: Sequence[str] = (),
    stacked: bool = False,
    dates: bool = False,
) -> Figure:
    data = [
        {
            "type": "bar",
            "name": _plain(name),
            "x": _axis(x),
            "y": _numbers(values),
            "marker": {"color": colours[index] if colours else colour(index)},
        }
        for index, (name, values) in enumerate(series.items())
    ]
    figure = _figure(data, {"type": "date" if dates else "category"}, "", y_title)
    figure["layout"] |= {"barmode": "stack" if stacked else "group", "showlegend": len(data) > 1}
    return figure


def scatter(x: ArrayLike, y: ArrayLike, x_title: str, y_title: str, tint: str = "") -> Figure:
    """With the line of equality. Of too many points, a seeded random choice is drawn."""
    x, y = floats(x), floats(y)
    drawn = np.sort(np.random.default_rng(0).permutation(len(x))[:_MOST_POINTS])
    top = float(np.max([x, y], initial=1))
    cloud = {
        "type": "scatter",
        "mode": "markers",
        "x": _numbers(x[drawn], 1),
        "y": _numbers(y[drawn], 1),
        "marker": {"color": tint or colour(0), "size": 3.5, "opacity": 0.45},
        "hovertemplate": "%{x}, %{y}<extra></extra>",
    }
    (equality,) = _drawn(Trace("1:1", [0, top], [0, top], INK, "dashed"), 0)
    figure = _figure([cloud, equality | {"hoverinfo": "skip"}], {}, x_title, y_title)
    figure["layout"]["showlegend"] = False
    return figure


def heatmap(x: Axis, y: Axis, z: ArrayLike, x_title: str, y_title: str, z_title: str) -> Figure:
    """`z` is indexed [y, x]. NaN is left blank."""
    cells = {
        "type": "heatmap",
        "x": _axis(x),
        "y": _axis(y),
        "z": _numbers(z),
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": _plain(z_title), "side": "right"}, "thickness": 12},
        "hoverongaps": False,
        "hovertemplate": "%{x}, %{y}: %{z}<extra></extra>",
    }
    figure = _figure([cells], {"type": _kind(x), "showgrid": False}, x_title, y_title)
    figure["layout"]["yaxis"] |= {"type": _kind(y), "showgrid": False, "rangemode": "normal"}
    figure["layout"]["showlegend"] = False
    return figure


def class_map(
    dates: Sequence[str], y: Axis, codes: ArrayLike, classes: Mapping[str, str], y_title: str
) -> Figure:
    """`codes` is indexed [y, date], and counts into `classes`, which gives each name a colour."""
    figure, count = heatmap(dates, y, codes, "", y_title, ""), len(classes)
    tints = enumerate(classes.values())
    figure["data"][0] |= {
        "zmin": -0.5,
        "zmax": count - 0.5,
        "colorscale": [[(n + edge) / count, tint] for n, tint in tints for edge in (0, 1)],
        "colorbar": {"tickvals": list(range(count)), "ticktext": list(classes), "thickness": 12},
        "hovertemplate": "%{x|%Y-%m-%d}, %{y}<extra></extra>",
    }
    figure["layout"]["xaxis"]["type"] = "date"
    return figure


def overlay(figure: Figure, traces: Sequence[Trace]) -> Figure:
    """Draw traces over any figure."""
    added = [part for n, trace in enumerate(traces) for part in _drawn(trace, n + 1)]
    own = [
        {"showlegend": "name" in part and part["name"] != "1:1"} | part for part in figure["data"]
    ]
    return {"data": own + added, "layout": figure["layout"] | {"showlegend": True}}


def shade(
    figure: Figure, name: str, reasons: Mapping[str, str], tint: str, opacity: float
) -> Figure:
    """Tint the places along x that `reasons` names. The pointer shows each one's reason."""
    if not reasons:
        return figure
    stripes = {
        "type": "bar",
        "name": _plain(name),
        "x": _axis(list(reasons)),
        "y": [1] * len(reasons),
        "hovertext": _axis(list(reasons.values())),
        "yaxis": "y2",
        "width": 1,
        "opacity": opacity,
        "marker": {"color": tint, "line": {"width": 0}},
        "hovertemplate": "%{fullData.name}: %{hovertext}<extra></extra>",
    }
    full_height = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    layout = figure["layout"] | {"yaxis2": full_height, "barmode": "overlay"}
    return {"data": [*figure["data"], stripes], "layout": layout}


def share_scale(figures: Sequence[Figure]) -> None:
    """So that a dim façade looks dim beside a bright one."""
    parts = (part for figure in figures for part in figure["data"] if "yaxis" not in part)
    top = max((y for part in parts for y in part["y"] if y is not None), default=0)
    for figure in figures:
        figure["layout"]["yaxis"]["autorangeoptions"] = {"include": 1.05 * top}


def _figure(data: list[dict[str, Any]], x: dict[str, Any], x_title: str, y_title: str) -> Figure:
    layout = {
        "xaxis": x | {"title": {"text": _plain(x_title)}},
        "yaxis": {"title": {"text": _plain(y_title)}, "rangemode": "tozero"},
        "showlegend": True,
    }
    return {"data": data, "layout": layout}


def _drawn(trace: Trace, index: int) -> list[dict[str, Any]]:
    tint, x, y = trace.colour or colour(index), _axis(trace.x), floats(trace.y)
    shared = {"type": "scatter", "legendgroup": _plain(trace.name)}
    shared |= {"visible": "legendonly"} if trace.hidden else {}
    known = np.pad(~np.isnan(y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # which a line would leave out
    marked = trace.style in ("marked", "points")
    curve = shared | {
        "name": _plain(trace.name),
        "x": x,
        "y": _numbers(y),
        "mode": "markers" if trace.style == "points" else "lines+markers",
        "line": {
            "color": tint,
            "width": trace.width,
            "dash": "dash" if trace.style == "dashed" else "solid",
        },
        "marker": {
            "color": tint,
            "opacity": 1,
            "line": {"width": 0},
            "symbol": _SYMBOLS[index % len(_SYMBOLS)],
            "size": (10 if trace.style == "points" else 6) if marked else (alone * 5).tolist(),
        },
    }
    if not (marked or alone.any()):
        curve |= {"mode": "lines", "marker": {}}
    if trace.low is None or trace.high is None:
        return [curve]
    band = _outline(x, floats(trace.low), floats(trace.high)) | {
        "mode": "none",
        "fill": "toself",
        "fillcolor": tint,
        "opacity": 0.22,
        "showlegend": False,
        "hoverinfo": "skip",
    }
    return [shared | band, curve]


def _outline(x: list[Any], low: np.ndarray, high: np.ndarray) -> dict[str, Any]:
    """A closed shape for each unbroken run, so that a gap is not bridged."""
    edges = np.flatnonzero(np.diff(np.pad(~np.isnan(low + high), 1))).reshape(-1, 2)
    xs: list[Any] = []
    ys: list[Any] = []
    for first, stop in edges.tolist():
        xs += [*x[first:stop], *x[first:stop][::-1], None]
        ys += [*_numbers(high[first:stop]), *_numbers(low[first:stop])[::-1], None]
    return {"x": xs, "y": ys}


def _kind(values: Axis) -> str:
    return "category" if np.asarray(values).dtype.kind == "U" else "linear"


def _axis(values: Axis) -> list[Any]:
    if _kind(values) == "category":
        return [_plain(text) for text in np.asarray(values).tolist()]
    return _numbers(values)


def _numbers(values: ArrayLike, decimals: int = 3) -> list[Any]:
    array = floats(values)
    listed: list[Any] = np.where(np.isfinite(array), array.round(decimals), np.array(None)).tolist()
    return listed


def _plain(text: str) -> str:
    """plotly.js takes tags in any text as markup."""
    return html.escape(text, quote=False)
