"""What programs ask. Users depend on these shapes: add to them, never change them."""

from typing import Any

from flask import Blueprint, Response

from logger.mqtt import messages
from logger.web.metrics import exposition
from logger.web.requests import days_asked
from logger.web.source import Source


def api(source: Source) -> Blueprint:
    routes, config = Blueprint("api", __name__), source.config

    def answer(**fields: Any) -> Response:
        return Response(messages.encode(config, **fields), mimetype="application/json")

    @routes.get("/api/now")
    def now() -> Response:
        found = source.now()
        sample = found.sample and messages.live_fields(found.sample, config)
        return answer(stale=found.stale, age_s=found.age, sample=sample)

    @routes.get("/api/intervals")
    def intervals() -> Response:
        # A month of ten-minute intervals, and fewer days of shorter ones.
        most = min(max(31 * config.timing.interval // 600, 1), 31)
        found = source.intervals(days_asked(source.today, most))
        return answer(intervals=messages.interval_fields(found, config))

    @routes.get("/api/daily")
    def daily() -> Response:
        rows = [
            {
                "date": item.period,
                "facade": item.facade,
                "coverage": item.coverage,
                "ghi_wh_m2": item.ghi,
                "measured_wh_m2": item.measured,
                "modelled_wh_m2": item.models,
            }
            for item in source.energies(days_asked(source.today, 366))
        ]
        return answer(days=rows)

    @routes.get("/api/status")
    def status() -> Response:
        return answer(**source.status())

    @routes.get("/healthz")
    def healthz() -> Response:
        ok = source.status()["ok"]
        return Response("ok\n" if ok else "problem\n", 200 if ok else 503, mimetype="text/plain")

    @routes.get("/metrics")
    def metrics() -> Response:
        content_type = "text/plain; version=0.0.4; charset=utf-8"
        return Response(exposition(source.now(), config), content_type=content_type)

    return routes
