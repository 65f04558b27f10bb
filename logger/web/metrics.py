"""The station for Prometheus. A value that is missing or stale is left out, never zero."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.pipeline.intervals import Intervals
from logger.solar.arrays import number_or_none
from logger.web.source import Now

_HELP = {
    "ok": "1 if gvilog status finds no problem.",
    "daemon_running": "1 while gvilog run has the database.",
    "last_sample_timestamp_seconds": "The time of the newest sample.",
    "alerts_open": "How many alerts have not cleared.",
    "alert": "1 for each open alert.",
    "instrument_answering": "1 if the instrument has a recent reading.",
    "outbox_messages": "Messages that wait for the broker.",
    "disk_free_bytes": "Free space on the database's disk.",
    "database_bytes": "The size of the database.",
    "horizontal_watts_per_square_meter": "Measured irradiance.",
    "facade_measured_watts_per_square_meter": "Measured irradiance on a façade.",
    "facade_modelled_watts_per_square_meter": "Modelled irradiance on a façade.",
    "facade_usable": "1 if the newest sample passed quality control.",
}

_Value = tuple[str, dict[str, str], float | None]


def exposition(now: Now, config: Config) -> bytes:
    registry, gauges = CollectorRegistry(), {}
    light = _light(now.sample) if now.sample and not now.stale else ()
    for name, labels, value in (*_health(now), *light):
        if value is not None:
            if name not in gauges:
                names = ["station", *labels]
                gauges[name] = Gauge(f"gvilog_{name}", _HELP[name], names, registry=registry)
            gauges[name].labels(station=config.station.id, **labels).set(value)
    return generate_latest(registry)


def _health(now: Now) -> Iterator[_Value]:
    status = now.status
    yield "ok", {}, status["ok"]
    yield "daemon_running", {}, status["running"]
    yield "last_sample_timestamp_seconds", {}, int(now.sample.end[0]) if now.sample else None
    yield "alerts_open", {}, len(status["alerts"])
    for alert in status["alerts"]:
        yield "alert", {"kind": alert["kind"], "source": alert["source"]}, 1
    for name, instrument in status["instruments"].items():
        yield "instrument_answering", {"instrument": name}, instrument["answering"]
    yield "outbox_messages", {}, status["outbox"]["depth"]
    yield "disk_free_bytes", {}, status["disk"]["free_bytes"]
    yield "database_bytes", {}, status["disk"]["database_bytes"]


def _light(sample: Intervals) -> Iterator[_Value]:
    for name in COMPONENTS:
        yield (
            "horizontal_watts_per_square_meter",
            {"component": name},
            number_or_none(getattr(sample, name)[0]),
        )
    for name, facade in sample.facades.items():
        yield (
            "facade_measured_watts_per_square_meter",
            {"facade": name},
            number_or_none(facade.measured[0]),
        )
        yield "facade_usable", {"facade": name}, bool(facade.usable[0])
        for model, value in facade.models_at(0).items():
            yield "facade_modelled_watts_per_square_meter", {"facade": name, "model": model}, value
