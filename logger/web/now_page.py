"""The station at this moment."""

from datetime import datetime
from typing import Any

from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.operations.status import troubles
from logger.operations.status_text import duration, status_rows
from logger.pages.blocks import MISSING, Card, Cards, Table, number, plural
from logger.pages.models import MODEL_TITLES
from logger.pipeline.exposure import pv_power
from logger.pipeline.intervals import Intervals, failures_at
from logger.solar.arrays import number_or_none
from logger.web.plan import Plan, plan
from logger.web.source import Now, Source


def now_page(source: Source) -> dict[str, Any]:
    config, now = source.config, source.now()
    zone, primary = config.station.zone, config.models.primary

    def local(time: str) -> str:
        return datetime.fromisoformat(time).astimezone(zone).strftime("%Y-%m-%d %H:%M %Z")

    drawn, problems = plan(config, now.sample, source.clock.now()), len(now.status["problems"])
    return {
        "stale": now.stale,
        "banner": _banner(now, config),
        # Health is below the fold, and a live banner must not pass for all being well.
        "problems": plural(problems, "problem") if problems and not now.stale else "",
        "plan": drawn,
        "readings": {
            name: tuple(number(value, 0) for value in _gvi(now.sample, name, primary))
            for name in config.facades
        },
        "sky": [_sky(now.sample), *([_facades(now, config, drawn)] if config.facades else [])],
        "alerts": [alert | {"since": local(alert["since"])} for alert in now.status["alerts"]],
        "troubles": list(troubles(now.status, config)),
        "health": [Table("", ["Part", "State"], list(status_rows(now.status, local)), labels=2)],
    }


def _banner(now: Now, config: Config) -> str:
    if now.sample is None or now.age is None:
        return "No reading is stored yet."
    time = datetime.fromtimestamp(int(now.sample.end[0]), config.station.zone)
    if not now.stale:
        kind = "Live, but SIMULATED" if now.status["simulated"] else "Live"
        return f"{kind}: the sample of {time:%H:%M:%S %Z}."
    causes = {"stopped": " The daemon is not running.", "frozen": " The daemon is frozen."}
    cause = causes.get(now.status["daemon"], "")
    when = f"{time:%Y-%m-%d %H:%M:%S %Z}, {duration(now.age)} ago"
    return f"Stale: the last sample is from {when}.{cause}"


def _sky(sample: Intervals | None) -> Cards:
    cards = []
    for name in COMPONENTS:
        measured, used = _mean(sample, name), _mean(sample, f"{name}_used")
        derived = measured is None and used is not None
        cards.append(
            Card(
                name.upper(),
                number(used if derived else measured, 0),
                "W/m²",
                ["derived"] * derived,
            )
        )
    sky = MISSING
    if sample and sample.sky_class[0]:
        sky = str(sample.sky_class[0]).replace("_", " ")
    elif sample and sample.zenith[0] >= 85:
        sky = "night" if sample.zenith[0] >= 90 else "low sun"
    return Cards([*cards, Card("Sky", sky)])


def _facades(now: Now, config: Config, drawn: Plan) -> Table:
    primary, watts = config.models.primary, pv_power(now.sample, config) if now.sample else {}
    lines, flagged = [], []
    for name in config.facades:
        energy = now.today.get(name)
        today = (energy.measured, energy.models.get(primary)) if energy else (None, None)
        values = [*_gvi(now.sample, name, primary), *today]
        if watts:
            values.append(number_or_none(watts[name][0]) if name in watts else None)
        title = f"{drawn.names[name]}.\u00a0{name}" if drawn.numbered else name
        lines.append([title, *(number(value, 0) for value in values)])
        if now.sample and not (facade := now.sample.facades[name]).usable[0]:
            tests = failures_at(now.sample.failed, 0) | failures_at(facade.failed, 0)
            flagged.append(f"{name} ({', '.join(tests) or 'no reading'})")
    note = f"Modelled by {MODEL_TITLES[primary]}. Energy is that of today's usable intervals."
    return Table(
        "Façades",
        ["", "Measured", "Modelled", "Measured", "Modelled", *["Expected"] * bool(watts)],
        lines,
        f"Not usable just now: {'; '.join(flagged)}. " * bool(flagged) + note,
        groups=[("", 1), ("Now, W/m²", 2), ("Today, Wh/m²", 2), *[("PV, W", 1)] * bool(watts)],
    )


def _mean(sample: Intervals | None, name: str) -> float | None:
    return number_or_none(getattr(sample, name)[0]) if sample else None


def _gvi(sample: Intervals | None, name: str, model: str) -> tuple[float | None, float | None]:
    """A façade's measured and modelled values."""
    if not sample:
        return None, None
    facade = sample.facades[name]
    return number_or_none(facade.measured[0]), number_or_none(facade.models[model][0])
