"""The station at this moment."""

from datetime import datetime
from typing import Any

from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.operations.status import troubles
from logger.operations.status_text import duration, status_rows
from logger.pages.blocks import MISSING, Card, Cards, Table, number, plural
from logger.pages.models import MODEL_TITLES
from logger.pipeline.exposure import powers
from logger.pipeline.records import FacadeInterval, Interval
from logger.web.plan import Plan, plan
from logger.web.source import Now, Source

_NO_FACADE = FacadeInterval(None, False, {}, {})


def now_page(source: Source) -> dict[str, Any]:
    config, now = source.config, source.now()
    zone, primary = config.station.zone, config.models.primary

    def local(time: str) -> str:
        return datetime.fromisoformat(time).astimezone(zone).strftime("%Y-%m-%d %H:%M %Z")

    rows = now.sample.facades if now.sample else dict.fromkeys(config.facades, _NO_FACADE)
    drawn, problems = plan(config, now.sample, source.clock.now()), len(now.status["problems"])
    return {
        "stale": now.stale,
        "banner": _banner(now, config),
        # Health is below the fold, and a live banner must not pass for all being well.
        "problems": plural(problems, "problem") if problems and not now.stale else "",
        "plan": drawn,
        "readings": {
            name: (number(row.measured, 0), number(row.models.get(primary), 0))
            for name, row in rows.items()
        },
        "sky": [_sky(now.sample), *([_facades(now, rows, config, drawn)] if rows else [])],
        "alerts": [alert | {"since": local(alert["since"])} for alert in now.status["alerts"]],
        "troubles": list(troubles(now.status, config)),
        "health": [Table("", ["Part", "State"], list(status_rows(now.status, local)), labels=2)],
    }


def _banner(now: Now, config: Config) -> str:
    if now.sample is None or now.age is None:
        return "No reading is stored yet."
    time = datetime.fromtimestamp(now.sample.end, config.station.zone)
    if not now.stale:
        kind = "Live, but SIMULATED" if now.status["simulated"] else "Live"
        return f"{kind}: the sample of {time:%H:%M:%S %Z}."
    causes = {"stopped": " The daemon is not running.", "frozen": " The daemon is frozen."}
    cause = causes.get(now.status["daemon"], "")
    when = f"{time:%Y-%m-%d %H:%M:%S %Z}, {duration(now.age)} ago"
    return f"Stale: the last sample is from {when}.{cause}"


def _sky(sample: Interval | None) -> Cards:
    cards = []
    for name in COMPONENTS:
        measured, used = getattr(sample, name, None), getattr(sample, f"{name}_used", None)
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
    if sample and sample.sky:
        sky = sample.sky.replace("_", " ")
    elif sample and sample.zenith >= 85:
        sky = "night" if sample.zenith >= 90 else "low sun"
    return Cards([*cards, Card("Sky", sky)])


def _facades(now: Now, rows: dict[str, FacadeInterval], config: Config, drawn: Plan) -> Table:
    primary, watts = config.models.primary, powers(now.sample, config) if now.sample else {}
    lines, flagged = [], []
    for name, row in rows.items():
        energy = now.today.get(name)
        today = (energy.measured, energy.models.get(primary)) if energy else (None, None)
        values = (row.measured, row.models.get(primary), *today, *[watts.get(name)] * bool(watts))
        title = f"{drawn.names[name]}.\u00a0{name}" if drawn.numbered else name
        lines.append([title, *(number(value, 0) for value in values)])
        if now.sample and not row.usable:
            flagged.append(
                f"{name} ({', '.join({**now.sample.failed, **row.failed}) or 'no reading'})"
            )
    note = f"Modelled by {MODEL_TITLES[primary]}. Energy is that of today's usable intervals."
    return Table(
        "Façades",
        ["", "Measured", "Modelled", "Measured", "Modelled", *["Expected"] * bool(watts)],
        lines,
        f"Not usable just now: {'; '.join(flagged)}. " * bool(flagged) + note,
        groups=[("", 1), ("Now, W/m²", 2), ("Today, Wh/m²", 2), *[("PV, W", 1)] * bool(watts)],
    )
