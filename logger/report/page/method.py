"""What a reader needs to repeat the work, and to cite it."""

from collections.abc import Iterator

import numpy as np

from logger.config.schema import Facade
from logger.pages.blocks import Block, Heading, Table, Text
from logger.report.study import Study

_SOURCES = (
    "Díez-Mediavilla, Rodríguez-Amigo, Dieste-Velasco, García-Calderón and Alonso-Tristán (2019). "
    "Solar Energy 177, 192–199.",
    "Loutzenhiser, Manz, Felsmann, Strachan, Frank and Maxwell (2007). Solar Energy 81, 254–267.",
    "Toledo, Gracia Amillo, Bardizza, Abad and Urbina (2020). Evaluation of solar radiation "
    "transposition models for passive energy management and building integrated photovoltaics.",
)


def blocks(study: Study) -> Iterator[Block]:
    config, history = study.config, study.history
    lengths = " and ".join(f"{n / 60:g}" for n in np.unique(history.end - history.start).tolist())
    untested = f", except {', '.join(config.qc.disable)}" * bool(config.qc.disable)
    yield Text(
        f"Each sample went through the BSRN quality tests and gvilog's own{untested}, was "
        f"transposed, and was then averaged over {lengths} minutes. An interval is usable when "
        f"{100 * config.qc.usable_fraction:g} % of its samples are present and passed; statistics "
        f"use no others. Days are those of {config.station.timezone}. Modelled values are as they "
        "were stored, so a change of configuration reaches them only through gvilog reprocess."
    )
    rows = [
        [name, own.channel or "none", _ground(own, study), f"{own.azimuth:g}", f"{own.tilt:g}"]
        for name, own in config.facades.items()
    ]
    yield Table(
        "Façades", ["Façade", "Sensor", "Surroundings", "Azimuth °", "Tilt °"], rows, labels=3
    )
    yield Heading("Sources")
    yield from map(Text, _SOURCES)


def _ground(facade: Facade, study: Study) -> str:
    albedo = study.config.station.albedo if facade.albedo is None else facade.albedo
    text = "albedo by month" if isinstance(albedo, tuple) else f"albedo {albedo:g}"
    if facade.ground_shielded:
        text = "shielded from the ground"
    elif facade.albedo is None and not np.isnan(study.history.albedo).all():
        text = f"measured albedo, else {text}"
    return text + ", with a horizon profile" * bool(facade.horizon)
