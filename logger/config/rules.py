"""Checks that involve more than one key."""

import os
import re
import zoneinfo
from collections.abc import Iterator, Sequence
from datetime import datetime

from msgspec.structs import asdict

from logger.config.channels import collides
from logger.config.instrument_rules import instrument_problems
from logger.config.ports import LISTEN_ADVICE, listen_address
from logger.config.problems import Problem, show, suggest
from logger.config.pv import Monthly
from logger.config.schema import (
    ALL_MODELS,
    MEANINGFUL_CHANNELS,
    SITE,
    Config,
    Facade,
    Mqtt,
    Station,
)
from logger.pv.mean_days import CLEAREST, MONTH_NAMES, daily_extraterrestrial

_LIKE_A_FRACTION = 0.1  # per cent: no radiometer in the field is this good


def contradictions(config: Config, qc_tests: Sequence[str]) -> Iterator[Problem]:
    """Mistakes that stop the station from running."""
    yield from _time(config)
    yield from instrument_problems(config)
    yield from _channels(config)
    yield from _facades(config)
    yield from _choices(config, qc_tests)
    yield from pv_problems(config)
    if os.path.isdir(config.storage.path):  # noqa: PTH112 (never raises)
        yield Problem(("storage", "path"), "it is a folder. Add the name of a file.")
    if config.mqtt:
        yield from _mqtt(config.mqtt)
    if config.web and not listen_address(config.web.listen):
        yield Problem(
            ("web", "listen"), f"{show(config.web.listen)} will not do. Use {LISTEN_ADVICE}."
        )
    for name, table in (("mqtt", config.mqtt), ("web", config.web)):
        if table and table.password_file and table.password_env:
            yield Problem((name, "password_env"), "password_file is set too. Remove one.")


def doubts(config: Config) -> Iterator[Problem]:
    """What is allowed, but probably not meant."""
    yield from _far_from_its_zone(config.station)
    measured = "ghi" in config.channels or {"dni", "dhi"} <= set(config.channels)
    if not (measured or config.assess.monthly):
        yield Problem(("channels",), "nothing can be modelled without ghi, or dni and dhi.")
    if not config.facades:
        yield Problem(("facades",), "there is none, so only the horizontals are averaged.")
    for name in config.instruments:
        if not config.fields_of(name):
            yield Problem(("instruments", name), "no channel uses it, so it is not polled.")
    for name, limit in asdict(config.uncertainty).items():
        if name.endswith("_percent") and 0 < limit <= _LIKE_A_FRACTION:
            fix = f"For {100 * limit:g} %, write {100 * limit:g}."
            yield Problem(("uncertainty", name), f"it is taken as {limit:g} %. {fix}")


def name_collisions(config: Config) -> Iterator[Problem]:
    """`check` refuses these. A station that already runs with such a name goes on."""
    for name in config.channels:
        if collides(name, config.channels):
            fault = "an export of readings has another column of this name."
            yield Problem(("channels", name), f"{fault} Choose another name.")


def _far_from_its_zone(station: Station) -> Iterator[Problem]:
    """Clocks are up to three hours from the sun, in western China. UTC is used everywhere."""
    if re.fullmatch(r"(Etc/)?(UTC|UCT|GMT[-+]?0?|Universal|Zulu|Greenwich)", station.timezone):
        return
    offsets = (
        station.zone.utcoffset(datetime(2025, month, 1, tzinfo=station.zone)) for month in (1, 7)
    )
    meridian = min(offset.total_seconds() for offset in offsets if offset is not None) / 240
    apart, if_mirrored = (
        abs((meridian - sign * station.longitude + 180) % 360 - 180) for sign in (1, -1)
    )
    if apart > 50 or (apart > 25 and if_mirrored < 7.5):
        fix = "Check it, and station.timezone."
        if if_mirrored < 35:
            fix = f"East is positive: did you mean {-station.longitude:g}?"
        fault = f"the sun there is {apart / 15:.1f} hours from the clocks of {station.timezone}."
        yield Problem(("station", "longitude"), f"{fault} {fix}")


def _time(config: Config) -> Iterator[Problem]:
    sample, interval = config.timing.sample, config.timing.interval
    if 3600 % interval:
        fix = "Use seconds that divide an hour, such as 60, 300, 600, 900 or 3600."
        yield Problem(("timing", "interval"), f"{interval} will not do. {fix}")
    elif interval % sample:
        fit = max(step for step in range(1, sample) if interval % step == 0)
        fault = f"{sample} does not divide the interval of {interval} s."
        yield Problem(("timing", "sample"), f"{fault} Use one that does, such as {fit}.")
    try:
        zoneinfo.ZoneInfo(config.station.timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        yield Problem(("station", "timezone"), _unknown_zone(config.station.timezone))
    else:
        yield from _calibrations(config)


def _unknown_zone(name: str) -> str:
    zones = sorted(zoneinfo.available_timezones())
    city = name.rpartition("/")[2].replace(" ", "_").casefold()
    same_city = [zone for zone in zones if zone.rpartition("/")[2].casefold() == city]
    fix = suggest(same_city[0] if same_city else name, zones)
    # The nearest spelling of an offset is an Etc/ zone, whose sign is the reverse.
    if fix.startswith("Choose") or any(character.isdigit() for character in name):
        fix = 'Use an IANA name, such as "Europe/Madrid".'
    return f"{show(name)} is not a time zone. {fix}"


def _channels(config: Config) -> Iterator[Problem]:
    columns: dict[str, str] = {}
    for name, channel in config.channels.items():
        key = ("channels", name)
        if name not in MEANINGFUL_CHANNELS and name.casefold() in MEANINGFUL_CHANNELS:
            yield Problem(key, f"only the lower-case name has a meaning. Use {name.casefold()}.")
        if channel.column and (other := columns.setdefault(channel.column, name)) != name:
            yield Problem((*key, "column"), f"channel {show(other)} reads it too. Change one.")
        if channel.instrument and channel.instrument not in config.instruments:
            fault = f"there is no instrument {show(channel.instrument)}."
            fix = suggest(channel.instrument, config.instruments)
            yield Problem((*key, "instrument"), f"{fault} {fix}")


def _calibrations(config: Config) -> Iterator[Problem]:
    for name, channel in config.channels.items():
        starts: set[int] = set()
        for number, entry in enumerate(channel.calibration, 1):
            key = ("channels", name, "calibration", str(number))
            if entry.sensitivity and entry.gain is not None:
                yield Problem((*key, "gain"), "sensitivity is set too. Remove one.")
            if entry.unit and not entry.sensitivity:
                yield Problem((*key, "sensitivity"), "missing. Add it, or remove unit.")
            if entry.gain == 0:
                yield Problem((*key, "gain"), "0 would lose every reading. Use a factor.")
            if (start := entry.start(config.station.zone)) in starts:
                yield Problem((*key, "since"), "another starts at the same time. Date each one.")
            starts.add(start)


def _facades(config: Config) -> Iterator[Problem]:
    owners: dict[str, Facade] = {}
    sensors = [name for name in config.channels if name not in MEANINGFUL_CHANNELS]
    for name, facade in config.facades.items():
        bearings = [bearing for bearing, _ in facade.horizon]
        if bearings != sorted(bearings):
            fix = "Put the points in order of azimuth, from 0 to 360."
            yield Problem(("facades", name, "horizon"), f"out of order. {fix}")
        if facade.ground_shielded and facade.albedo is not None:
            fault = "a ground-shielded sensor sees no ground. Remove one of the two keys."
            yield Problem(("facades", name, "albedo"), fault)
        if facade.channel is None:
            continue
        key, shown = ("facades", name, "channel"), show(facade.channel)
        first = owners.setdefault(facade.channel, facade)
        if facade.channel in MEANINGFUL_CHANNELS:
            yield Problem(key, f"{shown} is not a façade's sensor. Give that its own channel.")
        elif facade.channel not in sensors:
            fix = suggest(facade.channel, sensors) if sensors else "Add a table for it."
            yield Problem(key, f"there is no channel {shown}. {fix}")
        elif (first.tilt, first.azimuth) != (facade.tilt, facade.azimuth):
            yield Problem(key, f"{shown} is on a façade that faces another way. Change one.")


def _choices(config: Config, qc_tests: Sequence[str]) -> Iterator[Problem]:
    primary, compute = config.models.primary, config.models.compute
    for key, names, what, known in (
        (("models", "primary"), [primary], "model", ALL_MODELS),
        (("models", "compute"), compute, "model", ALL_MODELS),
        (("qc", "disable"), config.qc.disable, "test", qc_tests),
    ):
        for name in names:
            if name not in known:
                yield Problem(key, f"{show(name)} is not a {what}. {suggest(name, known)}")
    if primary in ALL_MODELS and primary not in compute:
        fix = "Add it to models.compute, or choose a primary model from there."
        yield Problem(("models", "primary"), f"{show(primary)} is not computed. {fix}")
    if SITE in compute and "perez" not in compute:
        yield Problem(("models", "compute"), '"site" is a correction to "perez". Add that too.')


def _mqtt(mqtt: Mqtt) -> Iterator[Problem]:
    if mqtt.host.count(":") == 1:
        yield Problem(("mqtt", "host"), "it holds a port. Move the number to mqtt.port.")
    if mqtt.transport != "websockets" and mqtt.websocket_path != Mqtt().websocket_path:
        yield Problem(("mqtt", "websocket_path"), 'it needs transport = "websockets". Add that.')
    if mqtt.sun_off > mqtt.sun_on:
        fault = f"{mqtt.sun_off:g} is above the sun_on of {mqtt.sun_on:g}."
        yield Problem(("mqtt", "sun_off"), f"{fault} Set a lower one.")
    if (mqtt.password_file or mqtt.password_env) and not mqtt.username:
        yield Problem(("mqtt", "username"), "missing. MQTT needs one to go with a password.")
    if mqtt.key_file and not mqtt.cert_file:
        yield Problem(("mqtt", "cert_file"), "missing. Add the certificate for key_file.")
    if mqtt.tls is False and mqtt.uses_tls:
        yield Problem(("mqtt", "tls"), "false, but certificates are set. Remove one or the other.")


_DULLEST = 0.05  # of the light above the atmosphere
_TWILIGHT = 0.1  # kWh/m² a day, which can arrive with the sun down
_INVERTER_RATIOS = (0.4, 10)


def pv_problems(config: Config) -> Iterator[Problem]:
    low, high = _INVERTER_RATIOS
    for name, facade in config.facades.items():
        pv = facade.pv
        if pv and pv.inverter_kw and not low <= pv.inverter_kw / pv.peak_kw <= high:
            fault = f"{pv.inverter_kw:g} kW does not suit {pv.peak_kw:g} kW of modules."
            fix = f"Use {low:g} to {high:g} times peak_kw, with both in kilowatts."
            yield Problem(("facades", name, "pv", "inverter_kw"), f"{fault} {fix}")
    if monthly := config.assess.monthly:
        yield from _light(monthly, config.station.latitude)
        for month, coldest, warmest in zip(
            MONTH_NAMES, monthly.temp_min, monthly.temp_max, strict=True
        ):
            if coldest > warmest:
                fault = f"{month}'s {coldest:g} is above its temp_max of {warmest:g}."
                yield Problem(("assess", "monthly", "temp_min"), f"{fault} Change one.")


def _light(monthly: Monthly, latitude: float) -> Iterator[Problem]:
    outside = daily_extraterrestrial(latitude)
    for month, ghi, most in zip(MONTH_NAMES, monthly.daily_ghi_kwh_m2, outside, strict=True):
        if not _DULLEST * most - _TWILIGHT <= ghi <= CLEAREST * most + _TWILIGHT:
            yield Problem(
                ("assess", "monthly", "daily_ghi_kwh_m2"),
                f"{month}'s {ghi:g} cannot be right at latitude {latitude:g}, where {most:.1f} "
                "reaches the top of the atmosphere. Use kWh/m² a day, from January on, and check "
                "the latitude's sign.",
            )
