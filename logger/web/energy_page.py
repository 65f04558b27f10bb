"""The page of a month or a year: daily energy, and a calendar of how complete each day is."""

import calendar
from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from logger.pages import charts
from logger.pages.blocks import Block, Card, Cards, Chart, Grid, number
from logger.pages.charts import MODEL_TITLES
from logger.pipeline.calendar import daylight_until
from logger.pipeline.energy import Energy, total_energy
from logger.web.source import Days, Source


class CalendarDay(NamedTuple):
    day: date
    coverage: float | None  # None if its daylight is still to come


class CalendarMonth(NamedTuple):
    first: date
    weeks: list[list[CalendarDay | None]]  # None for the days of the months before and after


def energy_blocks(
    source: Source, energies: Sequence[Energy], days: Days, model: str
) -> list[Block]:
    """The cards and charts of a month or a year. There are none if it has no daily energy."""
    if not energies:
        return []
    cards = energy_cards(source, energies, days, model)
    facade_charts = [_daily_chart(name, energies, days, model) for name in source.config.facades]
    charts.share_scale([chart.figure for chart in facade_charts])
    if _is_year(days):  # Its charts need the full width.
        return [cards, *facade_charts]
    return [cards, Grid(facade_charts)]


def energy_cards(source: Source, energies: Sequence[Energy], days: Days, model: str) -> Cards:
    """A card for each façade, with its energy over these days."""
    config = source.config
    elapsed = _daylight_elapsed(source, days)
    one_day = days.first == days.last
    unit = "Wh/m²" if one_day else "kWh/m²"

    def in_unit(wh: float | None) -> str:
        if one_day or wh is None:
            return number(wh, 0)
        return number(wh / 1000, 1)

    cards = []
    for name, facade in config.facades.items():
        daily = [energy for energy in energies if energy.facade == name]
        total = total_energy(daily, name, days.dates, config.station)
        modelled = in_unit(total.models.get(model))
        coverage = _coverage_text(total.coverage, elapsed)
        counted = [energy for energy in daily if energy.coverage > 0]
        sensed = [energy for energy in counted if energy.measured is not None]
        if facade.channels and len(sensed) == len(counted):
            lines = [f"{MODEL_TITLES[model]}: {modelled}", coverage]
            cards.append(Card(name, in_unit(total.measured), unit, lines))
        else:
            lines = [f"modelled by {MODEL_TITLES[model]}", coverage]
            if sensed:  # It had a sensor on some days only, whose sum is not that of the period.
                part = total_energy(sensed, name, days.dates, config.station)
                lines.append(
                    f"measured on {len(sensed)} of {len(counted)} days: {in_unit(part.measured)} "
                    f"against {in_unit(part.models.get(model))} modelled"
                )
            cards.append(Card(name, modelled, unit, lines))
    return Cards(cards)


def calendar_months(source: Source, energies: Sequence[Energy], days: Days) -> list[CalendarMonth]:
    """The months that have begun. A day's coverage is that of its least complete façade."""
    if not energies:
        return []
    today = source.today
    lowest: dict[date, float] = {}
    for energy in energies:
        day = date.fromisoformat(str(energy.period))
        lowest[day] = min(energy.coverage, lowest.get(day, 1))

    def coverage(day: date) -> float | None:
        if day == today:
            elapsed = _daylight_elapsed(source, Days(day, day))
            return min(lowest.get(day, 0) / elapsed, 1) if elapsed else None
        return lowest.get(day, 0 if day < today else None)

    def month(first: date) -> CalendarMonth:
        weeks = [
            [CalendarDay(day, coverage(day)) if day.month == first.month else None for day in week]
            for week in calendar.Calendar().monthdatescalendar(first.year, first.month)
        ]
        return CalendarMonth(first, weeks)

    last = max(today, *lowest)
    return [month(day) for day in days.dates if day.day == 1 and day <= last]


def _daily_chart(facade: str, energies: Sequence[Energy], days: Days, model: str) -> Chart:
    """Bars of the measured energy under a line of the modelled, or else bars of the modelled."""
    dates = [day.isoformat() for day in days.dates]
    by_date = {e.period: (e.measured, e.models.get(model)) for e in energies if e.facade == facade}
    wh = np.array([by_date.get(day, (None, None)) for day in dates], dtype=float)
    measured, modelled = wh.T / 1000
    title = MODEL_TITLES[model]
    if np.isnan(measured).all():
        figure = charts.bars(dates, {title: modelled}, "kWh/m²", dates=True)
        figure["layout"]["showlegend"] = True  # Without it, the bars would look like measurements.
    else:
        style: Literal["line", "marked"] = "line" if _is_year(days) else "marked"
        line = charts.Trace(title, dates, modelled, charts.colour(0), style, width=1.2)
        series = {"Measured": measured}
        bars = charts.bars(dates, series, "kWh/m²", colours=[charts.FAINT], dates=True)
        figure = charts.overlay(bars, [line])
    axis = figure["layout"]["xaxis"]
    if _is_year(days):
        axis |= {"tickformat": "%b"}
    else:
        # Without `tickvals`, plotly.js would begin with a day of the month before.
        axis |= {"tickformat": "%-d %b", "tickvals": dates[::7]}
    axis |= {"hoverformat": "%a %-d %b", "ticks": "outside"}
    figure["layout"]["hovermode"] = "x unified"
    return Chart(facade, figure)


def _is_year(days: Days) -> bool:
    return len(days.dates) > 31


def _coverage_text(coverage: float, elapsed: float) -> str:
    if not elapsed:
        return "no daylight yet"
    text = f"data for {number(100 * min(coverage / elapsed, 1), 0, '%')} of daylight"
    return f"{text} so far" if elapsed < 1 else text


def _daylight_elapsed(source: Source, days: Days) -> float:
    """The share of these days' daylight that is in intervals that have ended.

    The pages divide coverage by it, so that daylight that is still to come is not shown as missing.
    """
    today = source.today
    if not days.first <= today <= days.last:
        return 1.0
    station, interval = source.config.station, source.config.timing.interval
    after, until = source.period(Days(today, today))
    last_end = max(int(source.clock.now()) // interval * interval, after)
    at_start, so_far, at_end = daylight_until(np.array([after, last_end, until]), station).tolist()
    of_today = (so_far - at_start) / (at_end - at_start) if at_end > at_start else 1.0
    # The answer is the coverage that a station with no gaps would have by now.
    without_gaps = [
        Energy(str(day), "", None, None, of_today if day == today else 1.0, {})
        for day in Days(days.first, today).dates
    ]
    return total_energy(without_gaps, "", days.dates, station).coverage
