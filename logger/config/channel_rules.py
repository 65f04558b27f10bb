"""Checks of the channels, and of the façades that name them as their sensors."""

import itertools
import re
from collections.abc import Iterator, Sequence

from logger.config.channels import Dated
from logger.config.kinds import KINDS, conversion_to
from logger.config.problems import Key, Problem, show, suggest
from logger.config.schema import MEANINGFUL_CHANNELS, Config
from logger.config.units import Conversion

# Names that suggest a quantity whose plain mean would be wrong.
_NAME_HINTS = {
    "wind_direction": r"wind.*dir|\Awd(ir)?(\b|_)",
    "rain": r"(\b|_)(rain|precip)(?!.*(rate|intens))",
}
_NOT_SUNLIGHT = r"(\b|_)(uv[abe]?|par|net|lw|ir|longwave)(\b|_)"


def channel_problems(config: Config) -> Iterator[Problem]:
    channel_of_column: dict[str | int, str] = {}
    for name, channel in config.channels.items():
        key = ("channels", name)
        if name not in MEANINGFUL_CHANNELS and name.casefold() in MEANINGFUL_CHANNELS:
            yield Problem(key, f"only the lower-case name has a meaning. Use {name.casefold()}.")
        if channel.column:
            first = channel_of_column.setdefault(channel.column, name)
            if first != name:
                fault = f"channel {show(first)} reads the same column."
                yield Problem((*key, "column"), f"{fault} Give each channel its own column.")
        if channel.instrument and channel.instrument not in config.instruments:
            fault = f"there is no instrument {show(channel.instrument)}."
            fix = suggest(channel.instrument, config.instruments)
            yield Problem((*key, "instrument"), f"{fault} {fix}")
        yield from _kind_problems(config, name)


def _kind_problems(config: Config, name: str) -> Iterator[Problem]:
    channel, fixed = config.channels[name], config.fixed_kind_of(name)
    if channel.kind and channel.kind not in KINDS:
        fault = f"{show(channel.kind)} is not a kind."
        yield Problem(("channels", name, "kind"), f"{fault} {suggest(channel.kind, KINDS)}")
        return
    if fixed and channel.kind not in (None, fixed):
        fault = f"this channel's kind is always {show(fixed)}."
        yield Problem(("channels", name, "kind"), f"{fault} Remove this key.")
    what = config.measurand_of(name)
    if channel.unit and KINDS[what.kind].units and not conversion_to(what, channel.unit, 1):
        fault = f"{show(channel.unit)} is not a unit of {what.kind} that gvilog can convert."
        units = " or ".join(map(show, KINDS[what.kind].units))
        choice = f"Use {units}" if what.unit else "Remove this key"
        fix = f"{choice}, and convert the readings with a calibration if they need it."
        yield Problem(("channels", name, "unit"), f"{fault} {fix}")


def unit_warnings(config: Config) -> Iterator[Problem]:
    for name, channel in config.channels.items():
        what = config.measurand_of(name)
        if channel.instrument and conversion_to(what, channel.unit or what.unit, 1) != Conversion():
            fault = "this unit applies only to imported files, and not to the instrument."
            fix = f"If the instrument's readings are in {channel.unit}, give them a calibration."
            yield Problem(("channels", name, "unit"), f"{fault} {fix}")


def averaging_warnings(config: Config) -> Iterator[Problem]:
    for name, channel in config.channels.items():
        is_guessed = not (channel.kind or config.fixed_kind_of(name))
        is_sunlight = config.measurand_of(name).kind == "irradiance"
        if is_guessed and is_sunlight and re.search(_NOT_SUNLIGHT, name.casefold()):
            fix = 'Give it a kind, such as "uv", "par", "longwave", "other" or "irradiance".'
            yield Problem(("channels", name), f"it has no kind, so it is tested as sunlight. {fix}")
        for kind, pattern in _NAME_HINTS.items():
            is_open = not channel.kind and config.measurand_of(name).kind == "other"
            if is_open and re.search(pattern, name.casefold()):
                fix = f'Add kind = "{kind}", or kind = "other" if a plain mean is right.'
                fix += " For stored data, then run gvilog reprocess."
                yield Problem(("channels", name), f"it has no kind, so it gets a plain mean. {fix}")


def history_problems(config: Config) -> Iterator[Problem]:
    """The mistakes in what is dated: the calibrations, and the façades' sensors."""
    for name, channel in config.channels.items():
        for number, entry in enumerate(channel.calibration, 1):
            key = ("channels", name, "calibration", str(number))
            if entry.sensitivity and entry.gain is not None:
                yield Problem((*key, "gain"), "sensitivity is set too. Remove one of the two keys.")
            if entry.unit and not entry.sensitivity:
                message = "missing. The key unit needs a sensitivity. Add one, or remove unit."
                yield Problem((*key, "sensitivity"), message)
            if entry.gain == 0:
                fault = "0 is not valid, because every reading would be multiplied by it."
                yield Problem((*key, "gain"), f"{fault} Use a factor such as 1.02.")
        yield from _same_dates(config, ("channels", name, "calibration"), channel.calibration)
    for name, facade in config.facades.items():
        yield from _same_dates(config, ("facades", name, "sensor"), facade.sensor)
    yield from _sensors_in_two_places(config)


def _same_dates(config: Config, key: Key, history: Sequence[Dated]) -> Iterator[Problem]:
    starts = [entry.start(config.station.zone) for entry in history]
    for position, start in enumerate(starts):
        if start in starts[:position]:
            message = f"another starts at the same time. Give each {key[-1]} its own date."
            yield Problem((*key, str(position + 1), "since"), message)


def _sensors_in_two_places(config: Config) -> Iterator[Problem]:
    places: dict[str, list[tuple[int, int, str]]] = {}
    for name in config.facades:
        for channel, after, until in config.sensors_of(name):
            places.setdefault(channel, []).append((after, until, name))
    for channel, periods in places.items():
        for (after, until, first), (start, end, name) in itertools.combinations(periods, 2):
            one, other = config.facades[first], config.facades[name]
            at_once = max(after, start) < min(until, end)
            if at_once and (one.tilt, one.azimuth) != (other.tilt, other.azimuth):
                yield Problem(
                    ("facades", name, "sensor" if other.sensor else "channel"),
                    f"{show(channel)} is also the sensor of a façade that faces another way. Check "
                    f"the channel, azimuth and tilt of this one and {show(first)}. If the sensor "
                    "was moved, give both façades a dated sensor history.",
                )
                break


def facade_problems(config: Config) -> Iterator[Problem]:
    sensors = [name for name in config.channels if name not in MEANINGFUL_CHANNELS]
    for name, facade in config.facades.items():
        azimuths = [azimuth for azimuth, _ in facade.horizon]
        if azimuths != sorted(azimuths):
            fix = "Put them in order of azimuth, from 0 to 360."
            yield Problem(("facades", name, "horizon"), f"the points are out of order. {fix}")
        if facade.ground_shielded and facade.albedo is not None:
            fault = "ground_shielded is set too, so the sensor sees no ground."
            yield Problem(("facades", name, "albedo"), f"{fault} Remove one of the two keys.")
        if facade.channel and facade.sensor:
            fix = "Move this channel into a sensor table with no date."
            yield Problem(("facades", name, "channel"), f"a sensor history is set too. {fix}")
        key = ("facades", name, "sensor" if facade.sensor else "channel")
        for channel in facade.channels:
            if channel in MEANINGFUL_CHANNELS:
                fix = "Add a channel for the sensor on this façade, and name it here."
                yield Problem(key, f"{show(channel)} is not a façade's sensor. {fix}")
            elif channel not in sensors:
                fix = suggest(channel, sensors) if sensors else "Add it under [channels]."
                yield Problem(key, f"there is no channel {show(channel)}. {fix}")
