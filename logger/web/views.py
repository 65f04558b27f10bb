"""The pages, and what can be downloaded from them."""

import io
import threading
from datetime import timedelta
from typing import Any

from flask import Blueprint, Response, abort, redirect, request
from flask.typing import ResponseReturnValue

from logger.export.output import write_csv
from logger.export.tables import TABLES
from logger.pages.html import standalone, templates
from logger.pages.models import MODEL_TITLES
from logger.web.day_page import day_blocks
from logger.web.energy_page import energy_blocks, months
from logger.web.now_page import now_page
from logger.web.requests import days_asked, days_named, model_asked
from logger.web.source import Source

_NAME_LENGTHS = {"day": 10, "month": 7, "year": 4}  # of the start of an ISO date
_TITLES = {"day": "%A %-d %B %Y", "month": "%B %Y", "year": "%Y"}
_KIND = "/<any(day, month, year):kind>"
_SLOW_REFRESH = 60.0  # seconds
_MOST_REPORTED = 110_000  # intervals: a year of five minutes each
_REPORT_POLICY = {"default-src": "'unsafe-inline' data: blob:"}  # all that it needs is in it


def render(source: Source, template: str, refresh: float | None, **values: Any) -> str:
    """Links are relative, so that the pages work behind a proxy at any path."""
    return (
        templates()
        .get_template(template)
        .render(
            {"tab": "", "stale": False} | values,
            station=source.config.station.id,
            root="../" * (request.path.count("/") - 1) or "./",
            refresh=refresh and max(refresh / source.clock.speed, 1),
        )
    )


def pages(source: Source) -> Blueprint:
    routes, config, reporting = Blueprint("pages", __name__), source.config, threading.Lock()

    @routes.get("/")
    def now() -> str:
        refresh = min(config.timing.sample / 3, 10)
        return render(source, "now.html", refresh, tab="now", **now_page(source))

    @routes.get(_KIND)
    def current(kind: str) -> ResponseReturnValue:
        day = days_named("day", request.args.get("date") or str(source.today)).first
        model = f"?model={model_asked(config)}" * ("model" in request.args)
        return redirect(f"{kind}/{str(day)[: _NAME_LENGTHS[kind]]}{model}")

    @routes.get(f"{_KIND}/<name>")
    def period(kind: str, name: str) -> str:
        days, model, today = days_named(kind, name), model_asked(config), source.today
        if kind == "day":
            blocks, calendar = list(day_blocks(source, days, model)), []
        else:
            energies = source.energies(days)
            blocks = list(energy_blocks(source, energies, days, model))
            calendar = months(source, energies, days) if energies else []
        neighbours = (days.first - timedelta(1), days.last + timedelta(1))
        return render(
            *(source, "period.html", _SLOW_REFRESH if days.last >= today else None),
            tab=kind,
            name=name,
            title=days.first.strftime(_TITLES[kind]),
            days=days,
            chosen=today if days.first <= today <= days.last else days.first,
            neighbours=[str(day)[: _NAME_LENGTHS[kind]] for day in neighbours],
            model=model,
            models={key: MODEL_TITLES[key] for key in (*config.models.compute, model)},
            zone=config.station.timezone,
            blocks=blocks,
            has_facades=bool(config.facades),
            last_day=None if blocks else source.last_day(),
            calendar=calendar,
        )

    @routes.get(f"{_KIND}/<name>.csv")
    def download(kind: str, name: str) -> Response:
        what, file = "intervals" if kind == "day" else "daily", io.StringIO()
        period = source.period(days_named(kind, name))
        with source.reading() as connection:
            write_csv(TABLES[what](connection, config, period), file)
        text = file.getvalue()
        # Excel needs a mark to see UTF-8.
        response = Response(
            text.encode("utf-8" if text.isascii() else "utf-8-sig"), mimetype="text/csv"
        )
        response.headers.set("Content-Disposition", "attachment", filename=f"{what}-{name}.csv")
        return response

    @routes.get("/report")
    def report() -> Response:
        from logger.report.page import document
        from logger.report.report import make_report
        from logger.report.study import Choices, Study
        from logger.store.intervals import read_intervals

        period = source.period(days := days_asked(source.today, 366))
        if (period.until - period.after) // config.timing.interval > _MOST_REPORTED:
            abort(400, "That is too many intervals for here. Use gvilog report.")
        if not reporting.acquire(blocking=False):
            abort(503, "Another report is being made. Try again in a moment.")
        try:
            with source.reading() as connection:
                history = read_intervals(connection, config, *period)
            if not history:
                abort(404, f"No interval is stored from {days.first} to {days.last}.")
            study = Study(config, history, Choices())
            response = Response(standalone(document(make_report(study), study)))
        finally:
            reporting.release()
        response.content_security_policy.update(_REPORT_POLICY)
        return response

    return routes
