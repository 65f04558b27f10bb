"""A month or a year: daily energy, and a calendar of how complete each day is."""

import calendar
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from logger.pages import charts
from logger.pages.blocks import Block, Card, Cards, Chart, Grid, number
from logger.pages.models import MODEL_TITLES
from logger.pipeline.calendar import daylight_until
from logger.pipeline.energy import Energy, total_energy
from logger.web.source import Days, Source


class Cell(NamedTuple):
    day: date
    coverage: float | None  # None for a day that is still to come


class Month(NamedTuple):
    first: date
    weeks: list[list[Cell | None]]


def energy_blocks(
    source: Source, energies: Sequence[Energy], days: Days, model: str
) -> Iterator[Block]:
    if not energies:
        return
    yield energy_cards(source, energies, days, model)
    dates = [day.isoformat() for day in days.dates]
    plots = [
        _daily(name, [e for e in energies if e.facade == name], dates, model)
        for name in source.config.facades
    ]
    charts.share_scale([plot.figure for plot in plots])
    yield from plots if len(dates) > 31 else [Grid(plots)]


def energy_cards(source: Source, energies: Sequence[Energy], days: Days, model: str) -> Cards:
    config, passed = source.config, _daylight_passed(source, days)
    single, cards = days.first == days.last, []
    scale, decimals, unit = (1, 0, "Wh/m²") if single else (1000, 1, "kWh/m²")
    for name, facade in config.facades.items():
        total = total_energy(
            [e for e in energies if e.facade == name], name, days.dates, config.station
        )
        measured, modelled = (
            number(None if value is None else value / scale, decimals)
            for value in (total.measured, total.models.get(model))
        )
        covered = "no daylight yet"
        if passed:
            share = number(100 * min(total.coverage / passed, 1), 0, "%")
            covered = f"from {share} of daylight{' so far' * (passed < 1)}"
        if facade.channel:
            cards.append(
                Card(name, measured, unit, [f"{MODEL_TITLES[model]}: {modelled}", covered])
            )
        else:
            cards.append(
                Card(name, modelled, unit, [f"modelled by {MODEL_TITLES[model]}", covered])
            )
    return Cards(cards)


def months(source: Source, energies: Sequence[Energy], days: Days) -> list[Month]:
    """Those that have begun. A day's coverage is that of its worst façade."""
    today = source.today
    worst: dict[int | str, float] = {}
    for item in energies:
        worst[item.period] = min(item.coverage, worst.get(item.period, 1))
    last = max(str(today), *map(str, worst))

    def cell(day: date) -> Cell:
        if day == today:
            passed = _daylight_passed(source, Days(day, day))
            return Cell(day, min(worst.get(str(day), 0) / passed, 1) if passed else None)
        return Cell(day, worst.get(day.isoformat(), 0 if day <= today else None))

    return [
        Month(
            first,
            [
                [cell(day) if day.month == first.month else None for day in week]
                for week in calendar.Calendar().monthdatescalendar(first.year, first.month)
            ],
        )
        for first in days.dates
        if first.day == 1 and str(first) <= last
    ]


def _daylight_passed(source: Source, days: Days) -> float:
    """The share of these days' daylight that is in closed intervals: the rest is not missing."""
    today, station, length = source.today, source.config.station, source.config.timing.interval
    if not days.first <= today <= days.last:
        return 1.0
    after, until = source.period(Days(today, today))
    closed = max(int(source.clock.now()) // length * length, after)
    dawn, so_far, dusk = daylight_until(np.array([after, closed, until]), station).tolist()
    share = (so_far - dawn) / (dusk - dawn) if dusk > dawn else 1.0
    flawless = [
        Energy(str(day), "", None, None, share if day == today else 1.0, {})
        for day in Days(days.first, today).dates
    ]
    return total_energy(flawless, "", days.dates, station).coverage


def _daily(name: str, energies: list[Energy], dates: list[str], model: str) -> Chart:
    by_date = {item.period: (item.measured, item.models.get(model)) for item in energies}
    values = np.array([by_date.get(day, (None, None)) for day in dates], dtype=float)
    measured, modelled = values.T / 1000
    title, year = MODEL_TITLES[model], len(dates) > 31
    if np.isnan(measured).all():
        figure = charts.bars(dates, {title: modelled}, "kWh/m²", dates=True)
        figure["layout"]["showlegend"] = True  # or it would pass for a measurement
    else:
        series, tints = {"Measured": measured}, [charts.FAINT]
        style: Literal["line", "marked"] = "line" if year else "marked"
        line = charts.Trace(title, dates, modelled, charts.colour(0), style, width=1.2)
        bars = charts.bars(dates, series, "kWh/m²", colours=tints, dates=True)
        figure = charts.overlay(bars, [line])
    # The title has the year. Left alone, plotly.js would begin with a day of the month before.
    ticks = {"tickformat": "%b"} if year else {"tickformat": "%-d %b", "tickvals": dates[::7]}
    figure["layout"]["xaxis"] |= ticks | {"hoverformat": "%a %-d %b", "ticks": "outside"}
    figure["layout"]["hovermode"] = "x unified"
    return Chart(name, figure)
