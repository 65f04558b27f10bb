"""Errors at short steps, by sky and by the sun's height, after Toledo et al. (2020)."""

from msgspec import Struct

from logger.report.errors import Errors, Pairs, errors_by_model
from logger.report.study import Needs, Study
from logger.solar import SKY_CLASSES
from logger.solar.arrays import Mask

ELEVATION_CUTS = (5, 15)  # degrees
LOWEST_SUN = ELEVATION_CUTS[0]


class ShortErrors(Struct):
    """By model, in W/m². `interval` and `hourly` go by the elevation that the sun exceeds."""

    interval: dict[int, dict[str, Errors]]
    hourly: dict[int, dict[str, Errors]]
    by_sky: dict[str, dict[str, Errors]]


class Toledo(Struct):
    sky_classes: dict[str, int]  # how many intervals
    errors: dict[str, ShortErrors] | Needs


def compared(study: Study, elevation: float = LOWEST_SUN) -> Mask:
    history = study.history
    bright = study.ghi > study.choices.min_ghi
    return history.usable & bright & (history.sun.zenith < 90 - elevation)


def toledo(study: Study) -> Toledo:
    chosen = compared(study)
    skies = {name: chosen & (study.history.sky_class == name) for name in reversed(SKY_CLASSES)}
    found = {name: _errors(study, pairs, skies) for name, pairs in study.pairs.items()}
    return Toledo(
        {name: int(rows.sum()) for name, rows in skies.items()},
        {name: item for name, item in found.items() if item.interval[LOWEST_SUN]}
        or Needs(f"a façade with a sensor, and usable readings with the sun over {LOWEST_SUN}° up"),
    )


def _errors(study: Study, pairs: Pairs, skies: dict[str, Mask]) -> ShortErrors:
    hours = study.hours
    hourly = hours.of(pairs)
    bright = hours.mean(study.ghi, study.history.usable) > study.choices.min_ghi
    return ShortErrors(
        {cut: errors_by_model(pairs.rows(compared(study, cut))) for cut in ELEVATION_CUTS},
        {
            cut: errors_by_model(hourly.rows(bright & (hours.sun.zenith < 90 - cut)))
            for cut in ELEVATION_CUTS
        },
        {name: errors_by_model(pairs.rows(rows)) for name, rows in skies.items() if rows.any()},
    )
