"""What each façade received, which model to trust on it, and how far."""

from collections.abc import Iterator

import numpy as np

from logger.config.schema import SITE
from logger.pages import charts
from logger.pages.blocks import (
    MISSING,
    Block,
    Card,
    Cards,
    Chart,
    Heading,
    Notice,
    Table,
    Text,
    number,
    plural,
)
from logger.pages.models import MODEL_TITLES
from logger.report.burgos import Burgos
from logger.report.daily import counted_energy
from logger.report.page.parts import DAILY_UNIT, lacking
from logger.report.report import Answer, Report
from logger.report.study import Study
from logger.report.toledo import LOWEST_SUN


def period(report: Report) -> str:
    return f"{report.first} to {report.last}, {plural(report.quality.days, 'day')}"


def summary(report: Report) -> Iterator[Block]:
    yield Heading(f"{report.station}: {period(report)}")
    yield Text(_soundness(report))
    if report.facades:
        yield _received(report)
    yield from _trust(report)
    yield from _caveats(report)


def blocks(report: Report, study: Study) -> Iterator[Block]:
    yield Text(" ".join([*_verdict(report), _soundness(report)]))
    yield Cards([_card(name, answer) for name, answer in report.facades.items()])
    yield from _caveats(report)
    yield from _trust(report)
    if isinstance(report.burgos, Burgos):
        yield _daily_chart(study)
    if report.facades:
        yield _received(report)


def _verdict(report: Report) -> Iterator[str]:
    means = {name: answer.daily for name, answer in report.facades.items() if answer.daily}
    if means and isinstance(report.burgos, Burgos):
        most, *others = sorted(means, key=lambda name: -means[name].kwh_m2)
        ghi = number(report.burgos.overall.horizontal.kwh_m2, 2)
        least = f"; {others[-1]} the least, {means[others[-1]].kwh_m2:.2f}" if others else ""
        lead = f"Of the façades, {most} received the most," if others else f"{most} received"
        yield (
            f"{lead} {means[most].kwh_m2:.2f} {DAILY_UNIT}{least}. The horizontal received {ghi}."
        )
    sizes = [a.interval_errors.nrmse_percent for a in report.facades.values() if a.interval_errors]
    if sizes:
        span = " to ".join(dict.fromkeys(number(size, 0) for size in (min(sizes), max(sizes))))
        yield f"In a single interval, each façade's best model is off by {span} % RMS."


def _soundness(report: Report) -> str:
    own = report.quality.horizontal
    return (
        f"The horizontals are usable for {number(own.usable_percent, 1, '%')} of the daylight. "
        f"Daily figures rest on the days with {100 * report.choices.min_coverage:g} % or more: "
        f"{own.days_counted} of {report.quality.days}."
    )


def _caveats(report: Report) -> Iterator[Notice]:
    if not report.facades:
        yield Notice("The configuration has no façade. Add one, and run gvilog reprocess.")
    if not isinstance(report.burgos, Burgos):
        yield lacking("Mean daily energy", report.burgos)
    elif len(report.burgos.by_month) < 12:
        months = len(report.burgos.by_month)
        yield Notice(f"These days fall in {months} of the 12 months: the means are not annual.")


def _source(answer: Answer) -> str:
    return MODEL_TITLES.get(answer.source, answer.source)


def _card(name: str, answer: Answer) -> Card:
    basis = "measured" if answer.source == "measured" else f"modelled by {_source(answer)}"
    if not answer.daily:
        covered = f"in {number(answer.coverage_percent, 0, '%')} of the daylight"
        return Card(name, number(answer.total_kwh_m2), "kWh/m²", [covered, basis])
    share = f"{number(answer.daily.ghi_percent, 0, '%')} of the horizontal"
    lines = [share, f"{basis}, {plural(answer.daily.days, 'day')}"]
    return Card(name, number(answer.daily.kwh_m2, 2), DAILY_UNIT, lines)


def _received(report: Report) -> Table:
    rows = [
        [
            *(name, _source(answer), number(answer.daily.kwh_m2 if answer.daily else None, 2)),
            number(answer.daily.ghi_percent if answer.daily else None),
            str(answer.daily.days if answer.daily else 0),
            *(number(answer.total_kwh_m2), number(answer.coverage_percent)),
        ]
        for name, answer in report.facades.items()
    ]
    header = ["Façade", "Source", DAILY_UNIT, "% of GHI", "Days", "Total kWh/m²", "Coverage %"]
    note = "The total is of usable intervals alone. Coverage is their share of the daylight."
    return Table("Energy received", header, rows, note, labels=2)


def _trust(report: Report) -> Iterator[Block]:
    if not isinstance(report.toledo.errors, dict):
        yield lacking("Judging the models", report.toledo.errors)
        return
    rows = []
    for name, answer in report.facades.items():
        if name not in report.toledo.errors:
            rows.append([name, "no readings to judge by", *[MISSING] * 4])
            continue
        by_model = report.toledo.errors[name].interval[LOWEST_SUN]
        for place, model in enumerate(
            dict.fromkeys([answer.best_model, answer.best_physical_model])
        ):
            if model:
                own, daily = by_model[model], _daily_rmse(report, name, model)
                figures = number(own.nrmse_percent), number(own.nmbd_percent, signed=True)
                title = f"else {MODEL_TITLES[model]}" if place else MODEL_TITLES[model]
                rows.append([name * (not place), title, *figures, number(own.p95, 0), daily])
    header = ["Façade", "Model", "nRMSE %", "Bias %", "95 % within, W/m²", "Daily RMSE %"]
    note = "Lowest RMSE at the interval step. Bias is modelled minus measured."
    if any(answer.best_model == SITE for answer in report.facades.values()):
        note += " Site learns from the façade's own sensor on earlier days; the others need none."
    yield Table("Which model to trust, and how far", header, rows, note, labels=2)


def _daily_rmse(report: Report, facade: str, model: str) -> str:
    errors = report.burgos.errors if isinstance(report.burgos, Burgos) else None
    own = (
        errors[facade].overall.get(model) if isinstance(errors, dict) and facade in errors else None
    )
    return number(own.nrmse_percent if own else None)


def _daily_chart(study: Study) -> Chart:
    dates = [day.isoformat() for day in study.dates]
    traces = [
        charts.Trace(name, dates, counted_energy(study, study.received(name)[1]))
        for name in study.history.facades
    ]
    ghi = counted_energy(study, np.where(study.history.usable, study.ghi, np.nan))
    traces.append(charts.Trace("Horizontal", dates, ghi, charts.FAINT, "dashed"))
    figure = charts.lines(traces, "", "kWh/m²", dates=True)
    return Chart("Each day's energy", figure, "A day that does not count is left as a gap.")
