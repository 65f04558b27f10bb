"""Hourly validation within the limits of uncertainty."""

from collections.abc import Iterator
from operator import attrgetter

from logger.pages import charts
from logger.pages.blocks import MISSING, Block, Chart, Grid, Notice, Strong, Table, Text, number
from logger.pages.models import MODEL_TITLES, model_colour
from logger.report.errors import REFERENCE_MODEL
from logger.report.loutzenhiser import Uncertainty, Validation
from logger.report.page.parts import lacking, standard_time
from logger.report.propagation import RUNS
from logger.report.report import Report
from logger.report.study import Study

_COLUMNS = {
    "Mean": ("values.mean", 1),
    "s": ("values.s", 1),
    "Max": ("values.max", 0),
    "Min": ("values.min", 1),
    "D": ("d_mean", 1),
    "|D|": ("d_absolute", 1),
    "max": ("d_max", 0),
    "min": ("d_min", 1),
    "RMS": ("d_rms", 1),
    "95 %": ("d_95", 1),
    "D %": ("d_mean_percent", 1),
    "|D| %": ("d_absolute_percent", 1),
}
_INPUTS = {"ghi": "GHI", "dni": "DNI", "dhi": "DHI", "albedo": "Albedo", "azimuth": "Azimuth"}


def blocks(report: Report, study: Study) -> Iterator[Block]:
    stated, validations = report.input_uncertainty, report.loutzenhiser
    yield Text(
        "After Loutzenhiser et al. (2007), for each hour with the sun up. The inputs are taken as "
        f"uniform within ±{stated.ghi_percent:g} % (GHI), {stated.dni_percent:g} % (DNI), "
        f"{stated.dhi_percent:g} % (DHI), {stated.albedo_percent:g} % (albedo) and "
        f"{stated.azimuth_degrees:g}° (azimuth), and the façade sensors within "
        f"±{stated.facade_percent:g} %. They are carried through Perez 1990, whose limits serve "
        "for every model. A mean uncertainty ratio under 1 would validate a model: its differences "
        "would lie within the two 95 % limits together."
    )
    if not isinstance(validations, dict):
        yield lacking("This section", validations)
        return
    yield Grid([_profile(name, own, report, study) for name, own in validations.items()])
    yield _methods(validations)
    if uneven := [name for name, own in validations.items() if _methods_differ(own.uncertainty)]:
        yield Notice(
            f"The two methods differ by over 10 % for {', '.join(uneven)}. The model does not "
            "respond evenly there, as when DNI is derived from a GHI and DHI that are nearly "
            "equal. Monte Carlo, which the limits rest on, does not assume that it does."
        )
    yield _factorials(validations)
    yield from (_statistics(name, own) for name, own in validations.items())


def _profile(name: str, validation: Validation, report: Report, study: Study) -> Chart:
    profile, shown = validation.profile, (REFERENCE_MODEL, report.facades[name].best_model)
    hours, measured, limit = profile.hours + 0.5, profile.measured, profile.measured_limit
    traces = [
        charts.Trace(
            "Measured", hours, measured, charts.INK, "line", measured - limit, measured + limit
        )
    ]
    for model in (model for model in profile.models if model in shown):
        values, limit = profile.models[model], profile.model_limit
        band = values - limit, values + limit
        traces.append(
            charts.Trace(MODEL_TITLES[model], hours, values, model_colour(model), "dashed", *band)
        )
    figure = charts.lines(traces, f"Hour, {standard_time(study)}", "W/m²")
    return Chart(f"{name}: the mean day, with 95 % limits", figure)


def _methods_differ(own: Uncertainty) -> bool:
    sides = (own.forward, own.backward)
    return any(abs(side.combined - own.monte_carlo) > 0.1 * own.monte_carlo for side in sides)


def _methods(validations: dict[str, Validation]) -> Table:
    rows = []
    for name, validation in validations.items():
        own = validation.uncertainty
        figures = (own.monte_carlo, own.forward.combined, own.backward.combined)
        limits = (own.model_limit, own.measured_limit)
        rows.append(
            [name, *(number(v, 2) for v in (*figures, *limits)), number(own.not_normal_percent, 0)]
        )
    return Table(
        "Mean uncertainty of an hour, W/m²",
        ["Façade", "Monte Carlo", "Forward", "Backward", "Model", "Sensor", "Not normal %"],
        rows,
        f"Monte Carlo is {RUNS} seeded Latin-hypercube runs; forward and backward are factorials. "
        "The last column counts the hours whose runs fail Lilliefors's test at 5 %, as happens "
        "where one uniform input dominates. A limit of 1.96 s is then a little wide.",
        groups=[("", 1), ("Standard uncertainty", 3), ("95 % limit", 2), ("", 1)],
    )


def _factorials(validations: dict[str, Validation]) -> Table:
    columns = [
        side
        for own in validations.values()
        for side in (own.uncertainty.forward, own.uncertainty.backward)
    ]
    terms = dict.fromkeys(term for side in columns for term in side.effects)
    rows = [
        [
            " × ".join(_INPUTS[name] for name in term.split("×")),
            *(number(side.effects.get(term), 3) for side in columns),
        ]
        for term in terms
    ]
    return Table(
        "Mean effect of one standard uncertainty in each input and each pair, W/m²",
        ["Input", *["Forward", "Backward"] * len(validations)],
        [*rows, ["Combined", *(Strong(number(side.combined, 3)) for side in columns)]],
        "Effects are combined hour by hour, and those of opposite sign cancel only in the means.",
        groups=[("", 1), *((name, 2) for name in validations)],
    )


def _statistics(name: str, validation: Validation) -> Table:
    sensor = validation.measured
    measured = (number(sensor.mean), number(sensor.s), number(sensor.max, 0), number(sensor.min))
    rows = [["Measured", *measured, *[MISSING] * (len(_COLUMNS) - 1)]]
    for model, own in validation.models.items():
        figures = (
            number(attrgetter(field)(own), decimals) for field, decimals in _COLUMNS.values()
        )
        ratio = own.uncertainty_ratio
        ratios = number(ratio.mean, 2), number(ratio.max), number(ratio.min, 2)
        rows.append([MODEL_TITLES[model], *figures, *ratios])
    return Table(
        f"{name}: {validation.count} hours",
        ["", *_COLUMNS, "Mean", "Max", "Min"],
        rows,
        groups=[
            ("", 1),
            ("Irradiance, W/m²", 4),
            ("Difference D, W/m²", 6),
            ("Of the mean", 2),
            ("Uncertainty ratio", 3),
        ],
    )
