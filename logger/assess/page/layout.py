"""What goes where, in the terminal and on the page."""

from logger.assess.page import figures, tables, wording
from logger.assess.results import Assessment, Surface
from logger.pages.blocks import Block, Card, Cards, Document, Heading, Section, Text, number


def summary(result: Assessment) -> list[Block]:
    return _present(
        Heading(_title(result)),
        Text(f"{wording.origin(result.basis)}. Model: {result.basis.model}."),
        *wording.notices(result),
        Text(wording.answer(result)),
        tables.ranking(result),
        wording.verdicts(result),
        tables.systems(result),
        tables.closed_forms(result),
    )


def document(result: Assessment) -> Document:
    site, maps, annual = result.site, result.maps, result.basis.annual
    cards = [_card(item, result) for item in tables.ranked(result)]
    sections: dict[str, list[Block]] = {
        "Summary": _present(
            Text(wording.answer(result)),
            *wording.notices(result),
            Cards(cards),
            tables.ranking(result),
            wording.verdicts(result),
            tables.systems(result),
        ),
        "Months": [figures.monthly_yield(result), tables.monthly(result)],
        "Payback and limits": [tables.payback(result), tables.limits(result)] if annual else [],
        "Orientation": [figures.factor_map(result, maps)],
        "Losses": [tables.losses(result), figures.performance_map(result, maps)],
        "Method": _present(
            *map(Text, wording.method(result)), tables.sensors(result), tables.closed_forms(result)
        ),
    }
    latitude = f"{abs(site.latitude):g}° {'S' if site.latitude < 0 else 'N'}"
    longitude = f"{abs(site.longitude):g}° {'W' if site.longitude < 0 else 'E'}"
    return Document(
        _title(result),
        f"{latitude}, {longitude}. {wording.origin(result.basis)}.",
        [Section(title, blocks) for title, blocks in sections.items() if blocks],
    )


def _title(result: Assessment) -> str:
    return f"Photovoltaic assessment: {result.station}"


def _card(surface: Surface, result: Assessment) -> Card:
    lines = [f"Tilt {surface.tilt:g}°" + f", azimuth {surface.azimuth:g}°" * bool(surface.tilt)]
    if surface.payback_years is not None:
        lines.append(f"Payback {number(surface.payback_years)} years")
    lines.append(f"Rating {surface.rating}" if result.basis.annual else "Not an annual figure")
    return Card(surface.name, wording.energy(result, surface.yield_kwh_kwp), "kWh/kWp", lines)


def _present(*blocks: Block | None) -> list[Block]:
    return [block for block in blocks if block]
