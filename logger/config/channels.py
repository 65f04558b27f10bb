"""What is dated about a channel: its calibrations and its façade. And its name in an export."""

import math
from collections.abc import Collection, Sequence
from datetime import date, datetime, time
from typing import Annotated, Literal, NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Meta

from logger.config.section import Number, Section, Text

ALWAYS = -(2**62)  # the start of an entry that has no date, in Unix seconds
_MICROVOLTS = {"uV": 1.0, "mV": 1e3, "V": 1e6}

EXPORT_HEADER = ("time", "span_s", "kind")  # the first columns of an export of readings
SET_APART = ":channel"  # follows the name of a channel that is named like another column


class Dated(Section, frozen=True, kw_only=True):
    """An entry of a history. It applies until the next one starts."""

    since: date | None = None

    def start(self, zone: ZoneInfo) -> int:
        """When it begins to apply, in Unix seconds.

        A date starts at the station's midnight. A time with no zone is in the station's zone.
        """
        if self.since is None:
            return ALWAYS
        moment = self.since
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time())
        return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


class Calibration(Dated, frozen=True, kw_only=True):
    """One entry of [[channels.<name>.calibration]]."""

    sensitivity: (
        Annotated[float, Meta(gt=0, le=1e9, description="µV per W/m², such as 15.2")] | None
    ) = None
    unit: Literal["uV", "mV", "V"] | None = None
    gain: Number | None = None
    offset: Number = 0.0


class Sensor(Dated, frozen=True, kw_only=True):
    """One entry of [[facades.<name>.sensor]]. With no channel, the façade has no sensor."""

    channel: Text | None = None


class SensorPeriod(NamedTuple):
    """A channel's readings with stamps in (after, until] are those of a façade."""

    channel: str
    after: int
    until: int


def sensor_periods(history: Sequence[Sensor], zone: ZoneInfo) -> list[SensorPeriod]:
    """The periods in which a façade has a sensor, in order."""
    entries = sorted(history, key=lambda entry: entry.start(zone))
    edges = [*(entry.start(zone) for entry in entries), -ALWAYS]
    return [
        SensorPeriod(entry.channel, *edges[position : position + 2])
        for position, entry in enumerate(entries)
        if entry.channel
    ]


class Scaling(NamedTuple):
    """From `since` on, value = raw × gain + offset."""

    since: int
    gain: float
    offset: float


def scalings(calibrations: Sequence[Calibration], zone: ZoneInfo) -> list[Scaling]:
    """The calibrations as gains and offsets, in order of time. The first starts at `ALWAYS`.

    Before the first calibration a reading is taken as it is. If the channel reads a voltage,
    such a reading has no value, and the gain is NaN.
    """
    dated = sorted(Scaling(entry.start(zone), _gain(entry), entry.offset) for entry in calibrations)
    if dated and dated[0].since == ALWAYS:
        return dated
    is_voltage = any(entry.sensitivity for entry in calibrations)
    return [Scaling(ALWAYS, math.nan if is_voltage else 1.0, 0.0), *dated]


def _gain(entry: Calibration) -> float:
    if entry.sensitivity:
        return _MICROVOLTS[entry.unit or "mV"] / entry.sensitivity
    return 1.0 if entry.gain is None else entry.gain


def collides(channel: str, channels: Collection[str]) -> bool:
    """Whether an export of readings has another column with this channel's name.

    Letter case does not count, because spreadsheets and SQL ignore it.
    """
    others = [name.casefold() for name in channels if name != channel]
    taken = (f"{name}{suffix}" for name in others for suffix in ("_raw", "_failed"))
    return channel.casefold() in (*EXPORT_HEADER, *taken)


def exported_name(channel: str, channels: Collection[str]) -> str:
    """The name of the channel's column in an export of readings."""
    return channel + SET_APART if collides(channel, channels) else channel
