"""A month or a year: daily energy, and a calendar of how complete each day is."""

import calendar
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from logger.config import Config
from logger.pages import charts
from logger.pages.blocks import Block, Card, Cards, Chart, Grid, Notice, number
from logger.pages.models import MODEL_TITLES
from logger.pipeline.energy import total_energy
from logger.pipeline.records import Energy
from logger.web.source import Days


class Cell(NamedTuple):
    day: date
    coverage: float | None  # None for a day that is still to come


class Month(NamedTuple):
    first: date
    weeks: list[list[Cell | None]]


def energy_blocks(
    config: Config, energies: Sequence[Energy], days: Days, model: str
) -> Iterator[Block]:
    if not energies:
        yield Notice("No façade has an interval stored in this period.")
        return
    yield energy_cards(config, energies, days, model)
    dates = [day.isoformat() for day in days.dates]
    plots = [
        _daily(name, [e for e in energies if e.facade == name], dates, model)
        for name in config.facades
    ]
    yield from plots if len(dates) > 31 else [Grid(plots)]


def energy_cards(config: Config, energies: Sequence[Energy], days: Days, model: str) -> Cards:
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
        covered = f"from {100 * total.coverage:.0f} % of the daylight"
        if facade.channel:
            cards.append(
                Card(name, measured, unit, [f"{MODEL_TITLES[model]}: {modelled}", covered])
            )
        else:
            cards.append(
                Card(name, modelled, unit, [f"modelled by {MODEL_TITLES[model]}", covered])
            )
    return Cards(cards)


def months(energies: Sequence[Energy], days: Days, today: date) -> list[Month]:
    """A day's coverage is that of its worst façade."""
    worst: dict[int | str, float] = {}
    for item in energies:
        worst[item.period] = min(item.coverage, worst.get(item.period, 1))

    def cell(day: date) -> Cell:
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
        if first.day == 1
    ]


def _daily(name: str, energies: list[Energy], dates: list[str], model: str) -> Chart:
    by_date = {item.period: (item.measured, item.models.get(model)) for item in energies}
    values = np.array([by_date.get(day, (None, None)) for day in dates], dtype=float)
    measured, modelled = values.T / 1000
    title = MODEL_TITLES[model]
    if np.isnan(measured).all():
        return Chart(name, charts.bars(dates, {title: modelled}, "kWh/m²", dates=True))
    bars = charts.bars(dates, {"Measured": measured}, "kWh/m²", colours=[charts.FAINT], dates=True)
    style: Literal["line", "marked"] = "line" if len(dates) > 31 else "marked"
    return Chart(
        name, charts.overlay(bars, [charts.Trace(title, dates, modelled, charts.colour(0), style)])
    )
