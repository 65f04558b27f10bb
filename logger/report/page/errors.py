"""The models' errors at interval and hourly steps."""

from collections.abc import Iterator

import numpy as np

from logger.pages import charts
from logger.pages.blocks import Block, Chart, Grid, Heading, Table, Text, number
from logger.pages.models import MODEL_TITLES, model_colour
from logger.report.errors import REFERENCE_MODEL, Pairs
from logger.report.page.parts import error_table, lacking
from logger.report.report import Report
from logger.report.study import Study
from logger.report.toledo import LOWEST_SUN, ShortErrors, compared

_ALL_COLUMNS = ("MBD", "RMSE", "nMBD %", "nRMSE %", "Skill")


def blocks(report: Report, study: Study) -> Iterator[Block]:
    toledo = report.toledo
    yield Text(
        f"After Toledo et al. (2020), for GHI over {report.choices.min_ghi:g} W/m². MBD and RMSE "
        "are in W/m², and their normalised forms in per cent of the measured mean. Skill is "
        "1 − RMSE/RMSE of Perez 1990, so above zero is better than Perez. The lowest RMSE is bold."
    )
    if total := sum(toledo.sky_classes.values()):
        counts = toledo.sky_classes.values()
        yield Table(
            f"Igawa sky classes, with the sun over {LOWEST_SUN}° up",
            ["", *map(_sky_title, toledo.sky_classes)],
            [["Intervals", *map(str, counts)], ["%", *(number(100 * n / total) for n in counts)]],
        )
    if not isinstance(toledo.errors, dict):
        yield lacking("Judging the models", toledo.errors)
        return
    for name, errors in toledo.errors.items():
        yield Heading(name)
        yield _scatters(report, name, errors, study.pairs[name].rows(compared(study)))
        for caption, by_cut in (("Each interval", errors.interval), ("Each hour", errors.hourly)):
            groups = {f"Sun over {cut}°": by_model for cut, by_model in by_cut.items()}
            if any(groups.values()):
                yield error_table(f"{name}: {caption.lower()}", groups, _ALL_COLUMNS)
        skies = {_sky_title(sky): by_model for sky, by_model in errors.by_sky.items()}
        yield error_table(f"{name}: each interval, by sky", skies, ("nMBD %", "nRMSE %"))


def _sky_title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _scatters(report: Report, facade: str, errors: ShortErrors, pairs: Pairs) -> Grid:
    """The best model, beside Perez or else the next best."""
    by_model = errors.interval[LOWEST_SUN]
    ranked = sorted(by_model, key=lambda model: (model != REFERENCE_MODEL, by_model[model].rmse))
    plots = []
    for model in list(dict.fromkeys([report.facades[facade].best_model or ranked[0], *ranked]))[:2]:
        known = ~np.isnan(pairs.models[model])
        points = pairs.measured[known], pairs.models[model][known]
        figure = charts.scatter(*points, "Measured, W/m²", "Modelled, W/m²", model_colour(model))
        drawn = len(figure["data"][0]["x"])
        note = f"{drawn} of {known.sum()} intervals, drawn at random." * (drawn < len(points[0]))
        plots.append(Chart(f"{facade}: {MODEL_TITLES[model]}", figure, note))
    return Grid(plots)
