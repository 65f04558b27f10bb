"""The payloads. Subscribers depend on these shapes: add to them, never change them."""

import json
from typing import Any

from logger.config import Config
from logger.config.times import utc
from logger.pipeline.exposure import powers
from logger.pipeline.records import Event, FacadeInterval, Interval

SCHEMA = 1


def base_topic(config: Config) -> str:
    assert config.mqtt
    return f"{config.mqtt.prefix}/{config.station.id}"


def client_id(config: Config) -> str:
    assert config.mqtt
    return config.mqtt.client_id or base_topic(config).replace("/", "-")


def interval(item: Interval, config: Config) -> str:
    return encode(config, **interval_fields(item, config))


def interval_fields(item: Interval, config: Config) -> dict[str, Any]:
    return {"start": utc(item.start), "end": utc(item.end), **_means(item, config)}


def live(sample: Interval, config: Config) -> str:
    return encode(config, **live_fields(sample, config))


def live_fields(sample: Interval, config: Config) -> dict[str, Any]:
    return {"time": utc(sample.end), **_means(sample, config)}


def facade_values(sample: Interval, config: Config) -> dict[str, str]:
    """Topic to plain number, for controllers that do not parse JSON."""
    values = {}
    for name, facade in sample.facades.items():
        values[f"facade/{name}/modelled"] = json.dumps(facade.models.get(config.models.primary))
        values[f"facade/{name}/measured"] = json.dumps(facade.measured)
    return values


def event(item: Event, config: Config) -> str:
    return encode(config, time_utc=utc(item.ts), **item.fields())


def encode(config: Config, **fields: Any) -> str:
    payload = {"schema": SCHEMA, "station": config.station.id, **fields}
    return json.dumps(payload, allow_nan=False, ensure_ascii=False, separators=(",", ":"))


def _means(item: Interval, config: Config) -> dict[str, Any]:
    names = ("revision", "samples", "usable", "inputs", "sky", "zenith", "ghi", "dni", "dhi")
    facades = {name: _facade(row, config.models.primary) for name, row in item.facades.items()}
    for name, watts in powers(item, config).items():
        facades[name]["power_w"] = watts
    return {name: getattr(item, name) for name in (*names, "failed")} | {"facades": facades}


def _facade(row: FacadeInterval, primary: str) -> dict[str, Any]:
    return {
        "measured": row.measured,
        "modelled": row.models.get(primary),
        "model": primary,
        "usable": row.usable,
        "failed": row.failed,
        "models": row.models,
        "site_low": row.site_low,
        "site_high": row.site_high,
    }
