"""The station as one device in Home Assistant, by MQTT discovery."""

import json
import re
import zlib
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from logger import __version__
from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.config.times import utc
from logger.mqtt.messages import base_topic, encode
from logger.pipeline.calendar import midnight
from logger.pipeline.energy import Energy
from logger.pipeline.exposure import direct_sun, pv_power
from logger.pipeline.intervals import Intervals
from logger.solar.arrays import number_or_none

STATE_TOPIC = "home_assistant"

_IRRADIANCE = {
    "device_class": "irradiance",
    "unit_of_measurement": "W/m²",
    "state_class": "measurement",
}
_ENERGY = {
    "unit_of_measurement": "Wh/m²",  # which has no device class
    # Not total_increasing: a mark lowers the sum, and that would pass for the start of a new one.
    "state_class": "total",
    "last_reset_value_template": "{{ value_json.last_reset }}",
    "suggested_display_precision": 0,
    "icon": "mdi:sun-wireless",
}
_POWER = {"device_class": "power", "unit_of_measurement": "W", "state_class": "measurement"}

_Entity = tuple[str, str, str, Mapping[str, Any]]  # platform, key, name and settings


def node_id(config: Config) -> str:
    assert config.mqtt
    # Two stations of one name under different prefixes are two devices.
    prefix = "" if config.mqtt.prefix == "gvilog" else f"{config.mqtt.prefix}/"
    return f"gvilog_{_slug(prefix + config.station.id)}"


def discovery_messages(config: Config) -> dict[str, str]:
    """Each entity's whole topic, and its payload."""
    assert config.mqtt
    base, node, found = base_topic(config), node_id(config), {}
    device = {
        "identifiers": [node],
        "name": config.station.id,
        "model": "gvilog",
        "sw_version": __version__,
    }
    for platform, key, name, settings in _entities(config):
        payload = {
            "name": name,
            "unique_id": f"{node}_{key}",
            "device": device,
            "origin": {"name": "gvilog", "sw_version": __version__},
            "availability_topic": f"{base}/status",
            "state_topic": f"{base}/{STATE_TOPIC}",
            "value_template": f"{{{{ value_json['{key}'] }}}}",
            "expire_after": 3 * config.timing.sample + 10,
            **settings,
        }
        topic = f"{config.mqtt.discovery_prefix}/{platform}/{node}/{key}/config"
        found[topic] = json.dumps(payload, ensure_ascii=False)
    return found


class States:
    """One flat message for all the entities, so that no user's name is ever in a template."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._sunlit: set[str] = set()

    def message(self, live: Intervals, today: Mapping[str, Energy], day: date) -> str:
        """`today` has the sums of `day`."""
        config, primary = self._config, self._config.models.primary
        values: dict[str, Any] = {
            name: number_or_none(getattr(live, name)[0]) for name in COMPONENTS
        }
        beams, watts = direct_sun(live, config), pv_power(live, config)
        for name, facade in live.facades.items():
            energy = today.get(name)
            own = {
                "measured": number_or_none(facade.measured[0]),
                "modelled": number_or_none(facade.models[primary][0]),
                "measured_today": energy and energy.measured,
                "modelled_today": energy and energy.models.get(primary),
                "sun": self._sun(name, number_or_none(beams[name][0])),
            } | ({"power": number_or_none(watts[name][0])} if name in watts else {})
            values |= {f"{_slug(name)}_{key}": value for key, value in own.items()}
        return encode(config, **values, last_reset=utc(midnight(day, config.station.zone)))

    def _sun(self, facade: str, beam: float | None) -> str | None:
        mqtt = self._config.mqtt
        assert mqtt
        if beam is None:
            return None
        if beam >= mqtt.sun_on:
            self._sunlit.add(facade)
        elif beam < mqtt.sun_off:
            self._sunlit.discard(facade)
        return "ON" if facade in self._sunlit else "OFF"


def _entities(config: Config) -> Iterator[_Entity]:
    for name in (name for name in COMPONENTS if name in config.channels):
        yield "sensor", name, name.upper(), _IRRADIANCE
    for name, facade in config.facades.items():
        key = _slug(name)
        for kind in ("measured", "modelled") if facade.channel else ("modelled",):
            yield "sensor", f"{key}_{kind}", f"{name} {kind}", _IRRADIANCE
            yield "sensor", f"{key}_{kind}_today", f"{name} {kind} today", _ENERGY
        yield "binary_sensor", f"{key}_sun", f"Sun on {name}", {"device_class": "light"}
        if facade.pv:
            yield "sensor", f"{key}_power", f"{name} expected power", _POWER
    health = f"{base_topic(config)}/health"
    problem = {
        "device_class": "problem",
        "entity_category": "diagnostic",
        "state_topic": health,
        "value_template": "{{ 'OFF' if value_json.ok else 'ON' }}",
        "json_attributes_topic": health,
        "json_attributes_template": "{{ {'alerts': value_json.alerts} | tojson }}",
        "expire_after": 3 * config.timing.interval + 10,
    }
    yield "binary_sensor", "problem", "Problem", problem


def _slug(name: str) -> str:
    """In the characters that an id may have. A checksum keeps names apart that lose any."""
    plain = re.sub(r"[^a-zA-Z0-9-]+", "-", name)
    return name if plain == name else f"{plain.strip('-')}_{zlib.crc32(name.encode()):08x}"
