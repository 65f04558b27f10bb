"""A configuration in plain words, so that a wrong sign or a swapped sensor stands out."""

import math
from collections.abc import Iterator

from msgspec.structs import asdict

from logger.config.channels import ALWAYS
from logger.config.schema import Config, Station, Uncertainty
from logger.config.times import utc

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def describe(config: Config) -> str:
    return "\n".join(f"  {label:<9}{text}" for label, text in _lines(config))


def place(station: Station) -> str:
    latitude = f"{abs(station.latitude)}° {'S' if station.latitude < 0 else 'N'}"
    longitude = f"{abs(station.longitude)}° {'W' if station.longitude < 0 else 'E'}"
    return f"{latitude}, {longitude}, {station.elevation:g} m"


def _lines(config: Config) -> Iterator[tuple[str, str]]:
    station, timing, mqtt = config.station, config.timing, config.mqtt
    yield "station", f"{station.id} at {place(station)}; days in {station.timezone}"
    yield "timing", f"a sample every {timing.sample} s, averaged over {timing.interval} s"
    for name, channel in config.channels.items():
        source = "imported files only"
        if channel.instrument:
            port = config.instruments[channel.instrument].port
            source = f"{config.field_of(name)} of {channel.instrument} on {port}"
        yield "channel", f"{name}: {source}"
        for since, gain, offset in config.scalings_of(name) if channel.calibration else ():
            period = "at first" if since == ALWAYS else f"from {utc(since)}"
            value = "no value" if math.isnan(gain) else f"raw × {gain:g} + {offset:g}"
            yield "", f"  {period}: {value}"
    for name, facade in config.facades.items():
        facing = f"{facade.azimuth:g}° ({_COMPASS[round(facade.azimuth / 45) % 8]})"
        sensor = f"measured by {facade.channel}" if facade.channel else "modelled only"
        yield "façade", f"{name}: faces {facing}, tilt {facade.tilt:g}°, {sensor}"
    yield "models", f"{', '.join(config.models.compute)}; primary {config.models.primary}"
    if frozen := config.models.site_frozen:
        yield "", f"  site learns only from the days before {frozen:%Y-%m-%d}"
    if config.qc.disable:
        yield "QC off", ", ".join(config.qc.disable)
    if not config.alerts.diagnose:
        yield "alerts", "no daily diagnosis"
    if config.uncertainty != Uncertainty():
        yield "report", f"inputs may be off by: {_limits(config.uncertainty)}"
    yield "database", str(config.storage.path)
    if mqtt:
        broker = f"{mqtt.host}:{mqtt.tcp_port}{' with TLS' * mqtt.uses_tls}"
        broker += f", over WebSockets at {mqtt.websocket_path}" * (mqtt.transport == "websockets")
        broker += f", as client {mqtt.client_id}" * bool(mqtt.client_id)
        broker += ", with nothing retained" * (not mqtt.retain)
        yield "MQTT", f"{mqtt.prefix}/{station.id}/ on {broker}"
        if mqtt.home_assistant:
            sun = f"sun on at {mqtt.sun_on:g} and off under {mqtt.sun_off:g} W/m²"
            yield "", f"  Home Assistant under {mqtt.discovery_prefix}/; {sun}"
    else:
        yield "MQTT", "not published"
    if web := config.web:
        guarded = web.password_file or web.password_env
        yield "web", f"on {web.listen}, with {'a' if guarded else 'no'} password"
        if web.hosts is not None:
            names = ", ".join(dict.fromkeys(["localhost", *web.hosts]))
            yield "", f"  it answers to {names} and its IP addresses"


def _limits(uncertainty: Uncertainty) -> str:
    units = {"percent": " %", "degrees": "°"}
    limits = ((*key.split("_"), limit) for key, limit in asdict(uncertainty).items())
    return ", ".join(f"{name} {limit:g}{units[unit]}" for name, unit, limit in limits)
