"""The assessment's tables, each with a row for every plane."""

from collections.abc import Callable

from msgspec import structs

from logger.assess.page.wording import energy, percent, span
from logger.assess.results import Assessment, Losses, Surface
from logger.pages.blocks import MISSING, Table, number
from logger.pv.mean_days import MONTH_NAMES

MONTHS = [name[:3] for name in MONTH_NAMES]

_LOSS_NAMES = {"mpp": "MPP", "rating": "Power rating"}
_Columns = dict[str, Callable[[Surface], str]]


def ranked(result: Assessment) -> list[Surface]:
    return sorted([*result.facades, result.horizontal], key=lambda item: -item.yield_kwh_kwp)


def ranking(result: Assessment) -> Table:
    columns: _Columns = {
        "Light\nkWh/m²": lambda item: energy(result, item.irradiation_kwh_m2),
        "Factor": lambda item: number(item.irradiation_factor, 2),
        "PR": lambda item: number(item.performance_ratio, 3),
        "Yield\nkWh/kWp": lambda item: energy(result, item.yield_kwh_kwp),
        "Yield\nkWh/m²": lambda item: energy(result, item.yield_kwh_m2, 1),
    }
    note = (
        "Light is the irradiation before shading, and Factor is its share of the optimum plane's. "
        "PR is the performance ratio."
    )
    if result.basis.annual:
        columns |= {
            "Rating": lambda item: item.rating or MISSING,
            "Limits": lambda item: _passes(item.orientation_passes and item.shading_passes),
            "Payback\nyears": lambda item: number(item.payback_years),
        }
        note += (
            " Ratings run from A to G. Limits are the permitted orientation and shading losses. "
            f"Payback is at {result.site.price_per_kwh:g} for each kWh."
        )
    return _table(f"Planes by yield, {span(result)}", ranked(result), columns, note)


def systems(result: Assessment) -> Table | None:
    described = [item for item in result.facades if item.peak_kw]
    columns: _Columns = {
        "Peak kW": lambda item: f"{item.peak_kw:g}",
        "Yield kWh": lambda item: energy(result, item.yield_kwh),
    }
    caption = f"The configured systems, {span(result)}"
    return _table(caption, described, columns) if described else None


def losses(result: Assessment) -> Table:
    names = [_LOSS_NAMES.get(name, name.capitalize()) for name in Losses.__struct_fields__]
    rows = [
        [
            item.name,
            item.preset,
            *(percent(loss, unit="") for loss in structs.astuple(item.losses)),
            number(item.performance_ratio, 3),
        ]
        for item in ranked(result)
    ]
    note = (
        "Each is a share of what the others leave, so the remainders multiply to the performance "
        "ratio. A negative loss is a gain, from cells below 25 °C."
    )
    return Table("Losses, %", ["Plane", "Preset", *names, "PR"], rows, note, labels=2)


def monthly(result: Assessment) -> Table:
    rows = [
        [item.name, *(energy(result, kwh) for kwh in item.monthly_yield_kwh_kwp)]
        for item in ranked(result)
    ]
    return Table("Yield in kWh/kWp", ["Plane", *MONTHS], rows)


def limits(result: Assessment) -> Table:
    site = result.site
    columns: _Columns = {
        "Orientation loss": lambda item: percent(1 - item.irradiation_factor),
        f"Orientation limit, {percent(site.orientation_limit)}": lambda item: _passes(
            item.orientation_passes
        ),
        "Shading loss": lambda item: percent(item.losses.shading),
        f"Shading limit, {percent(site.shading_limit)}": lambda item: _passes(item.shading_passes),
        "Shading is": lambda item: "from its horizon" if item.has_horizon else "assumed",
    }
    note = (
        "The limits carry those of Spain's building code over to this site's light. "
        "They are a proposal of Mulcué-Nieto (2020), not a regulation."
    )
    return _table("Permitted losses", ranked(result), columns, note)


def payback(result: Assessment) -> Table:
    site = result.site
    fixed = number(site.fixed_performance_ratio, 2)
    columns: _Columns = {
        "Module efficiency": lambda item: percent(item.module_efficiency),
        "Cost per m²": lambda item: number(item.cost_per_m2, 2),
        "Income per m² a year": lambda item: number(item.yield_kwh_m2 * site.price_per_kwh, 2),
        "Years": lambda item: number(item.payback_years),
        f"Years at PR {fixed}": lambda item: number(item.fixed_pr_payback_years),
    }
    note = (
        f"At {site.price_per_kwh:g} for each kWh. The last column replaces the plane's own "
        "performance ratio with a fixed one, as Díez-Mediavilla et al. (2019) do."
    )
    return _table("Payback", ranked(result), columns, note)


def closed_forms(result: Assessment) -> Table | None:
    fitted = [item for item in ranked(result) if item.closed_form_performance_ratio is not None]
    columns: _Columns = {
        "PR": lambda item: number(item.performance_ratio, 3),
        "PR, closed form": lambda item: number(item.closed_form_performance_ratio, 3),
        "Factor": lambda item: number(item.irradiation_factor, 3),
        "Factor, closed form": lambda item: number(item.closed_form_irradiation_factor, 3),
    }
    caption = "The full calculation beside the closed forms of Mulcué-Nieto (2020)"
    note = "The factor's closed form is for vertical planes within 15° of the equator."
    return _table(caption, fitted, columns, note) if fitted else None


def sensors(result: Assessment) -> Table | None:
    rows = [
        [
            item.name,
            energy(result, sensor.measured_kwh_m2, 1),
            energy(result, sensor.modelled_kwh_m2, 1),
            number(100 * sensor.error, 1, "%", True),
        ]
        for item in result.facades
        if (sensor := item.sensor)
    ]
    header = ["Façade", "Measured kWh/m²", "Modelled kWh/m²", "Error"]
    note = "Sums over the intervals in which the sensor was usable, so not annual figures."
    return Table("The model beside the façades' sensors", header, rows, note) if rows else None


def _passes(passes: bool | None) -> str:
    return "pass" if passes else "fail"


def _table(caption: str, surfaces: list[Surface], columns: _Columns, note: str = "") -> Table:
    rows = [[item.name, *(cell(item) for cell in columns.values())] for item in surfaces]
    return Table(caption, ["Plane", *columns], rows, note)
