"""The station as one device in Home Assistant: its entities, their discovery and their states."""

import json
import re
import zlib
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

from logger import __version__
from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.config.times import utc
from logger.mqtt.messages import base_topic, encode
from logger.mqtt.session import Session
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
    "unit_of_measurement": "Wh/m²",  # Home Assistant has no device class for this unit.
    # A mark can lower the sum, and `total_increasing` would take that as the start of a new one.
    "state_class": "total",
    "last_reset_value_template": "{{ value_json.last_reset }}",
    "suggested_display_precision": 0,
    "icon": "mdi:sun-wireless",
}
_POWER = {"device_class": "power", "unit_of_measurement": "W", "state_class": "measurement"}


class _Entity(NamedTuple):
    platform: str
    key: str  # its field in the state message, and the end of its id
    name: str
    settings: Mapping[str, Any]


class Discovery:
    """Announces the station's entities to Home Assistant, and removes those that have gone."""

    def __init__(self, config: Config) -> None:
        assert config.mqtt
        prefix = config.mqtt.discovery_prefix
        self._messages = discovery_messages(config)
        self._birth_topic = f"{prefix}/status"  # Home Assistant says "online" here when it starts.
        self._entity_topics = f"{prefix}/+/{_node_id(config)}/+/config"

    def begin(self, session: Session) -> None:
        """Announce, and subscribe. The retained messages show what earlier runs announced."""
        session.subscribe([self._birth_topic, self._entity_topics])
        self._announce(session)

    def handle_received(self, session: Session) -> bool:
        """Remove old entities. If Home Assistant has started, announce again and return True."""
        received = dict(session.received())
        started = received.pop(self._birth_topic, None) == b"online"
        old = [topic for topic, text in received.items() if text and topic not in self._messages]
        session.deliver_to_full_topics([(topic, "") for topic in old], retain=True)
        if started:
            self._announce(session)
        return started

    def _announce(self, session: Session) -> None:
        session.deliver_to_full_topics(list(self._messages.items()), retain=True)


class States:
    """Makes the one message that has the states of the entities.

    It is flat, with keys that are safe in a template, so no template contains a façade's own name.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._sunlit: set[str] = set()

    def message(self, live: Intervals, today: Mapping[str, Energy], day: date) -> str:
        """`live` is the newest sample, and `today` has each façade's energy so far on `day`."""
        config = self._config
        primary = config.models.primary
        beams = direct_sun(live, config)
        watts = pv_power(live, config)
        states: dict[str, Any] = {}
        for name in COMPONENTS:
            states[name] = number_or_none(getattr(live, name)[0])
        for name, facade in live.facades.items():
            key = _slug(name)
            energy = today.get(name)
            states[f"{key}_measured"] = number_or_none(facade.measured[0])
            states[f"{key}_modelled"] = number_or_none(facade.models[primary][0])
            states[f"{key}_measured_today"] = energy.measured if energy else None
            states[f"{key}_modelled_today"] = energy.models.get(primary) if energy else None
            states[f"{key}_sun"] = self._sun_state(name, number_or_none(beams[name][0]))
            if name in watts:
                states[f"{key}_power"] = number_or_none(watts[name][0])
        return encode(config, **states, last_reset=utc(midnight(day, config.station.zone)))

    def _sun_state(self, facade: str, beam: float | None) -> str | None:
        """Between `sun_off` and `sun_on`, the state stays as it was."""
        mqtt = self._config.mqtt
        assert mqtt
        if beam is None:
            return None
        if beam >= mqtt.sun_on:
            self._sunlit.add(facade)
        elif beam < mqtt.sun_off:
            self._sunlit.discard(facade)
        return "ON" if facade in self._sunlit else "OFF"


def discovery_messages(config: Config) -> dict[str, str]:
    """The full topic and the payload that announce each entity."""
    assert config.mqtt
    base = base_topic(config)
    node = _node_id(config)
    device = {
        "identifiers": [node],
        "name": config.station.id,
        "model": "gvilog",
        "sw_version": __version__,
    }
    messages = {}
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
        messages[topic] = json.dumps(payload, ensure_ascii=False)
    return messages


def _entities(config: Config) -> Iterator[_Entity]:
    for name in COMPONENTS:
        if name in config.channels:
            yield _Entity("sensor", name, name.upper(), _IRRADIANCE)
    for name, facade in config.facades.items():
        key = _slug(name)
        kinds = ["measured", "modelled"] if facade.channels else ["modelled"]
        for kind in kinds:
            yield _Entity("sensor", f"{key}_{kind}", f"{name} {kind}", _IRRADIANCE)
            yield _Entity("sensor", f"{key}_{kind}_today", f"{name} {kind} today", _ENERGY)
        yield _Entity("binary_sensor", f"{key}_sun", f"Sun on {name}", {"device_class": "light"})
        if facade.pv:
            yield _Entity("sensor", f"{key}_power", f"{name} expected power", _POWER)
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
    yield _Entity("binary_sensor", "problem", "Problem", problem)


def _node_id(config: Config) -> str:
    """The device's id. Two stations with one id under different prefixes are two devices."""
    assert config.mqtt
    prefix = "" if config.mqtt.prefix == "gvilog" else f"{config.mqtt.prefix}/"
    return f"gvilog_{_slug(prefix + config.station.id)}"


def _slug(name: str) -> str:
    """The name in the characters that an id may have. If any is lost, a checksum is added."""
    plain = re.sub(r"[^a-zA-Z0-9-]+", "-", name)
    return name if plain == name else f"{plain.strip('-')}_{zlib.crc32(name.encode()):08x}"
