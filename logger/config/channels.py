"""A channel's dated calibrations, and its name as a column of an export."""

import math
from collections.abc import Collection, Sequence
from datetime import date, datetime, time
from typing import Annotated, Literal, NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Meta

from logger.config.section import Number, Section

ALWAYS = -(2**62)
_MICROVOLTS = {"uV": 1.0, "mV": 1e3, "V": 1e6}


class Calibration(Section, frozen=True, kw_only=True):
    since: date | None = None
    sensitivity: (
        Annotated[float, Meta(gt=0, le=1e9, description="µV per W/m², such as 15.2")] | None
    ) = None
    unit: Literal["uV", "mV", "V"] | None = None
    gain: Number | None = None
    offset: Number = 0.0

    def start(self, zone: ZoneInfo) -> int:
        """A date starts at the station's midnight, and a time with no zone is the station's."""
        if self.since is None:
            return ALWAYS
        moment = (
            self.since if isinstance(self.since, datetime) else datetime.combine(self.since, time())
        )
        return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


class Scaling(NamedTuple):
    """From `since` on, value = raw × gain + offset."""

    since: int
    gain: float
    offset: float


def scalings(history: Sequence[Calibration], zone: ZoneInfo) -> list[Scaling]:
    """In order, and the first has always held.

    Before the first calibration a reading is taken as it is, unless it is a voltage: that has
    no value.
    """
    steps = sorted(Scaling(entry.start(zone), _gain(entry), entry.offset) for entry in history)
    if steps and steps[0].since == ALWAYS:
        return steps
    volts = any(entry.sensitivity for entry in history)
    return [Scaling(ALWAYS, math.nan if volts else 1.0, 0.0), *steps]


def _gain(entry: Calibration) -> float:
    if entry.sensitivity:
        return _MICROVOLTS[entry.unit or "mV"] / entry.sensitivity
    return 1.0 if entry.gain is None else entry.gain


EXPORT_HEADER = ("time", "span_s", "kind")
SET_APART = ":channel"


def collides(channel: str, channels: Collection[str]) -> bool:
    """Spreadsheets and SQL ignore letter case."""
    others = [name.casefold() for name in channels if name != channel]
    taken = (f"{name}{suffix}" for name in others for suffix in ("_raw", "_failed"))
    return channel.casefold() in (*EXPORT_HEADER, *taken)


def exported_name(channel: str, channels: Collection[str]) -> str:
    return channel + SET_APART * collides(channel, channels)
