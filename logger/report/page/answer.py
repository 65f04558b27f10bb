"""The page's first section and the terminal's summary: each façade's energy and its best model."""

from collections.abc import Iterator

from logger.config.schema import SENSOR_MODELS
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
from logger.pages.charts import MODEL_TITLES
from logger.report.daily_energy import DailyEnergy, counted_energy
from logger.report.page.common import DAILY_UNIT, needs_notice
from logger.report.report import Answer, Report
from logger.report.study import MEASURED, Needs, Study


def section(report: Report, study: Study) -> Iterator[Block]:
    if findings := [*_energy_sentences(report), *_error_sentences(report)]:
        yield Text(" ".join(findings))
    yield _coverage(report)
    yield Cards([_card(name, answer) for name, answer in report.facades.items()])
    yield from _caveats(report)
    yield _best_models(report)
    if isinstance(report.daily_energy, DailyEnergy):
        yield _daily_chart(study)
    if report.facades:
        yield _energy_table(report)


def summary(report: Report) -> Iterator[Block]:
    """What is printed in the terminal."""
    yield Heading(f"{report.station}: {period(report)}")
    yield _coverage(report)
    if report.facades:
        yield _energy_table(report)
    yield _best_models(report)
    yield from _caveats(report)


def period(report: Report) -> str:
    return f"{report.first} to {report.last}, {plural(report.quality.days, 'day')}"


def _energy_sentences(report: Report) -> Iterator[str]:
    energy = {name: answer.daily.kwh_m2 for name, answer in report.facades.items() if answer.daily}
    if not energy or isinstance(report.daily_energy, Needs):
        return
    ranked = sorted(energy, key=lambda name: -energy[name])
    most, least = ranked[0], ranked[-1]
    # Means of different parts of the period cannot be ranked.
    comparable = not any(map(_had_sensor_in_part, report.facades.values()))
    if comparable and most == least:
        yield f"The façade {most} received {energy[most]:.2f} {DAILY_UNIT}."
    elif comparable:
        yield (
            f"Of the façades, {most} received the most energy ({energy[most]:.2f} {DAILY_UNIT}) "
            f"and {least} received the least ({energy[least]:.2f})."
        )
    horizontal = number(report.daily_energy.overall.horizontal.kwh_m2, 2)
    yield f"The horizontal plane received {horizontal} {DAILY_UNIT}."


def _error_sentences(report: Report) -> Iterator[str]:
    answers = report.facades.values()
    errors = [answer.interval_errors.nrmse_percent for answer in answers if answer.interval_errors]
    if errors:
        lowest, highest = number(min(errors), 0), number(max(errors), 0)
        size = lowest if lowest == highest else f"{lowest} to {highest}"
        yield f"For single intervals, each façade's best model has an RMS error of {size}\u00a0%."


def _coverage(report: Report) -> Text:
    horizontal = report.quality.horizontal
    return Text(
        f"The horizontal readings are usable for {number(horizontal.usable_percent, 1, '%')} of "
        "the daylight. The daily figures count only the days on which at least "
        f"{100 * report.choices.min_coverage:g} % of the daylight is usable: "
        f"{horizontal.days_counted} of {plural(report.quality.days, 'day')}."
    )


def _caveats(report: Report) -> Iterator[Notice]:
    if not report.facades:
        yield Notice("The configuration has no façade. Add one, and run gvilog reprocess.")
    if isinstance(report.daily_energy, Needs):
        yield needs_notice("The mean daily energy", report.daily_energy)
    elif (months := len(report.daily_energy.by_month)) < 12:
        yield Notice(
            f"The days that count are in only {months} of the 12 months, "
            "so these are not annual means."
        )
    for name, answer in report.facades.items():
        if _had_sensor_in_part(answer):
            yield Notice(
                f"The façade {name} had a sensor for only {number(answer.sensor_percent, 1, '%')} "
                "of the daylight with data. Its energy and its errors are of that time alone. To "
                "compare it with other façades, choose a period in which no sensor was moved."
            )


def _had_sensor_in_part(answer: Answer) -> bool:
    return answer.source == MEASURED and 0 < answer.sensor_percent < 100


def _source_title(answer: Answer) -> str:
    return "measured" if answer.source == MEASURED else MODEL_TITLES[answer.source]


def _card(name: str, answer: Answer) -> Card:
    source = "measured" if answer.source == MEASURED else f"modelled by {_source_title(answer)}"
    if not answer.daily:
        coverage = f"in {number(answer.coverage_percent, 0, '%')} of the daylight"
        return Card(name, number(answer.total_kwh_m2), "kWh/m²", [coverage, source])
    share = f"{number(answer.daily.ghi_percent, 0, '%')} of the horizontal"
    lines = [share, f"{source}, {plural(answer.daily.days, 'day')}"]
    return Card(name, number(answer.daily.kwh_m2, 2), DAILY_UNIT, lines)


def _energy_table(report: Report) -> Table:
    rows = []
    for name, answer in report.facades.items():
        daily = [MISSING, MISSING, "0"]
        if mean := answer.daily:
            daily = [number(mean.kwh_m2, 2), number(mean.ghi_percent), str(mean.days)]
        total = [number(answer.total_kwh_m2), number(answer.coverage_percent)]
        rows.append([name, _source_title(answer), *daily, *total])
    header = ["Façade", "Source", DAILY_UNIT, "% of GHI", "Days", "Total kWh/m²", "Coverage %"]
    note = "The total includes only the usable intervals. Coverage is their share of the daylight."
    return Table("Energy received", header, rows, note, labels=2)


def _best_models(report: Report) -> Table | Notice:
    if isinstance(report.interval_errors.errors, Needs):
        return needs_notice("Comparing the models", report.interval_errors.errors)
    rows = []
    for name, answer in report.facades.items():
        best, physical = answer.best_model, answer.best_physical_model
        if not best:
            rows.append([name, "no readings to compare", MISSING, MISSING, MISSING, MISSING])
            continue
        rows.append([name, MODEL_TITLES[best], *_error_cells(report, name, best)])
        if physical and physical != best:
            rows.append(["", f"or {MODEL_TITLES[physical]}", *_error_cells(report, name, physical)])
    header = ["Façade", "Model", "nRMSE %", "Bias %", "95 % within, W/m²", "Daily RMSE %"]
    note = (
        "The best model has the lowest RMSE for single intervals. "
        "The bias is modelled minus measured."
    )
    if any(answer.best_model in SENSOR_MODELS for answer in report.facades.values()):
        note += (
            " The Site model learns from the façade's sensor on earlier days. "
            "The Fused model also uses the other façades' sensors at the same time. "
            "The line below either is the best of the other models, which need no façade sensor."
        )
    return Table("The best model for each façade, and its errors", header, rows, note, labels=2)


def _error_cells(report: Report, facade: str, model: str) -> list[str]:
    errors = report.interval_errors.of(facade)[model]
    daily = None
    if isinstance(report.daily_energy, DailyEnergy):
        daily = report.daily_energy.errors_of(facade).get(model)
    return [
        number(errors.nrmse_percent),
        number(errors.nmbd_percent, signed=True),
        number(errors.p95, 0),
        number(daily.nrmse_percent) if daily else MISSING,
    ]


def _daily_chart(study: Study) -> Chart:
    dates = [day.isoformat() for day in study.dates]
    traces = [
        charts.Trace(name, dates, counted_energy(study, study.gvi(name)))
        for name in study.intervals.facades
    ]
    horizontal = counted_energy(study, study.usable_ghi)
    traces.append(charts.Trace("Horizontal", dates, horizontal, charts.FAINT, "dashed"))
    figure = charts.lines(traces, "", "kWh/m²", dates=True)
    return Chart("Each day's energy", figure, "A day that does not count is left as a gap.")
