"""The answer in sentences, and what a reader must know before trusting it."""

from collections.abc import Iterator

from logger.assess.results import Assessment, Basis
from logger.assess.typical_year import MONTH_NEEDS, YEAR_NEEDS
from logger.pages.blocks import Notice, Text, number, plural
from logger.pv.criteria import WORST_PERMITTED_IRRADIATION
from logger.pv.mean_days import MONTH_NAMES, PAGE_LATITUDE

_WORTH_SAYING = 0.0005  # a share that shows as 0.1 %
_SENSOR_TOLERANCE = 0.1


def percent(share: float | None, decimals: int = 1, unit: str = "%") -> str:
    return number(None if share is None else 100 * share, decimals, unit)


def energy(result: Assessment, kwh: float | None, decimals: int = 0) -> str:
    """`decimals` suits a year. The first days of a station would be rounded to nothing."""
    most = result.optimum.irradiation_kwh_m2
    return number(kwh, decimals + (most < 100) + (most < 10))


def span(result: Assessment) -> str:
    return "a year" if result.basis.annual else "in the recorded time"


def origin(basis: Basis) -> str:
    if basis.source == "monthly":
        return "From the twelve monthly means in the configuration"
    records = f"From the station's records, {basis.first_day} to {basis.last_day}"
    if basis.annual:
        return f"{records}, which cover {percent(1 - basis.filled)} of a year's daylight"
    return f"{records}, with {percent(basis.coverage)} of the daylight usable"


def answer(result: Assessment) -> str:
    best = result.facades[0] if result.facades else result.horizontal
    who = f"The best façade, {best.name}," if result.facades else "The horizontal"
    sentence = f"{who} yields {energy(result, best.yield_kwh_kwp)} kWh for each kWp {span(result)}"
    if best.payback_years is not None:
        sentence += f" and pays back in {number(best.payback_years)} years"
    optimum = result.optimum
    facing = f"tilted {optimum.tilt:g}° towards azimuth {optimum.azimuth:g}°"
    return (
        f"{sentence}. The optimum plane is {facing if optimum.tilt else 'horizontal'}, "
        f"and receives {energy(result, optimum.irradiation_kwh_m2)} kWh/m² {span(result)}."
    )


def verdicts(result: Assessment) -> Text | None:
    """Which planes lose more than is permitted."""
    if not result.basis.annual:
        return None
    site, planes = result.site, [*result.facades, result.horizontal]

    def sentence(loss: str, limit: float | None, failing: list[str]) -> str:
        who = f"Over that: {', '.join(failing)}." if failing else "Every plane is within that."
        return f"The permitted loss by {loss} is {percent(limit)}. {who}"

    askew = [item.name for item in planes if not item.orientation_passes]
    shaded = [item.name for item in planes if not item.shading_passes]
    return Text(
        f"{sentence('orientation', site.orientation_limit, askew)} "
        f"{sentence('shading', site.shading_limit, shaded)}"
    )


def notices(result: Assessment) -> list[Notice]:
    return [Notice(text) for text in (*_of_the_period(result.basis), *_of_the_site(result))]


def _of_the_period(basis: Basis) -> Iterator[str]:
    if not basis.annual:
        yield (
            f"{_shortfall(basis)} Nothing here is an annual figure: energies are sums over the "
            "usable intervals, and the optimum and the ratios hold for those alone. Rating, "
            "permitted losses and payback need a year. For an estimate meanwhile, give twelve "
            "monthly means in [assess.monthly]."
        )
    elif basis.filled >= _WORTH_SAYING:
        yield (
            f"{percent(basis.filled)} of the year's daylight has no usable record. It is filled "
            "from the same hours of the day in the same month."
        )


def _shortfall(basis: Basis) -> str:
    assert basis.first_day
    assert basis.last_day
    if (days := (basis.last_day - basis.first_day).days + 1) < 365:
        return f"Less than a year of data: {plural(days, 'day')}."
    if months := ", ".join(MONTH_NAMES[month - 1] for month in basis.short_months):
        return (
            f"Less than a year of data: too much is missing in {months}. A month needs "
            f"{percent(MONTH_NEEDS, 0)} of its daylight, spread over the hours of the day."
        )
    return f"Less than a year of data: under {percent(YEAR_NEEDS, 0)} of its daylight is usable."


def _of_the_site(result: Assessment) -> Iterator[str]:
    basis, site = result.basis, result.site
    if basis.fallback_temp_share >= _WORTH_SAYING:
        yield (
            f"{percent(basis.fallback_temp_share)} of the light came with no air temperature, so "
            f"{number(basis.fallback_temp_air, 1, '°C')} was assumed (assess.fallback_temp_air)."
        )
    if basis.source == "monthly" and abs(site.latitude) > PAGE_LATITUDE:
        yield (
            f"Page's diffuse fraction was fitted within {PAGE_LATITUDE:g}° of the equator. "
            "At this latitude the façades' figures are less certain."
        )
    if site.orientation_limit is not None and site.orientation_limit < 0:
        yield (
            f"Even the optimum plane receives under {WORST_PERMITTED_IRRADIATION} kWh/m² a year, "
            "so every plane fails on orientation."
        )
    for facade in result.facades:
        error = facade.sensor.error if facade.sensor else 0
        if abs(error) > _SENSOR_TOLERANCE:
            yield (
                f"On {facade.name}, the model gives {percent(abs(error), 0)} "
                f"{'more' if error > 0 else 'less'} light than the sensor measured. The yield "
                "rests on the model: check the façade's horizon, albedo and sensor."
            )


def method(result: Assessment) -> Iterator[str]:
    basis, site = result.basis, result.site
    if basis.source == "monthly":
        yield (
            "Each month's mean is split by Page's (1961) diffuse fraction, spread over the day "
            "after Collares-Pereira and Rabl (1979), and transposed by Hay and Davies (1980). "
            "Air temperature follows a cosine between the month's minimum and maximum."
        )
    else:
        yield (
            f"Every usable interval is transposed by the {basis.model} model."
            + " Each hour of the calendar is averaged over the years that have it." * basis.annual
        )
    yield (
        f"Global horizontal irradiation is {energy(result, site.ghi_kwh_m2)} kWh/m² "
        f"{span(result)}, {percent(site.diffuse_fraction, 0)} of it diffuse. The row for the "
        "horizontal is modelled like the others, so it may differ a little."
    )
    yield (
        "The losses, limits and rating follow Mulcué-Nieto (2020): angular and dirt losses by "
        "Martin and Ruiz (2001), cell temperature from NOCT, and power by Osterwald (1986). The "
        "rating's bands are inferred from the thesis's results. Payback is eq. 1 of "
        "Díez-Mediavilla et al. (2019): cost over a year's income, with no interest, upkeep or "
        "ageing, and with every kWh used or sold at one price."
    )
