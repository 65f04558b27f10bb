"""The pipeline's results, as they are stored and published. None means missing."""

from typing import NamedTuple

CLEARED = "_cleared"
# History is missing from the database after these, so their alerts last until a person ends them.
TO_ACKNOWLEDGE = ("database_damaged", "database_replaced")
STOPS_STORING = ("storage_failing", "clock_doubtful")  # no polled reading is stored during these


class FacadeInterval(NamedTuple):
    measured: float | None
    usable: bool
    failed: dict[str, int]  # test: how many of the sensor's readings failed it
    models: dict[str, float | None]
    site_low: float | None = None  # the `site` model's 95 % band
    site_high: float | None = None


class Interval(NamedTuple):
    """The means over (start, end]."""

    start: int
    end: int
    samples: int
    usable: bool
    inputs: str | None
    sky: str | None
    zenith: float
    ghi: float | None
    dni: float | None
    dhi: float | None
    ghi_used: float | None  # as the models took them: measured or derived
    dni_used: float | None
    dhi_used: float | None
    temp_air: float | None
    albedo: float | None  # measured, weighted by GHI
    failed: dict[str, int]  # test: in how many samples a horizontal component failed it
    facades: dict[str, FacadeInterval]
    revision: int = 1


class Energy(NamedTuple):
    """Wh/m² on one façade in one hour or day."""

    period: int | str  # the hour's end, or the local date
    facade: str
    measured: float | None
    ghi: float | None
    coverage: float
    models: dict[str, float | None]


class Event(NamedTuple):
    ts: int
    level: str
    kind: str
    source: str
    message: str
    lasting: bool = False  # it raises an alert, which an event of kind + CLEARED ends

    def fields(self) -> dict[str, int | str]:
        return {name: getattr(self, name) for name in self._fields[:-1]}


class Mark(NamedTuple):
    """An operator's word that a channel was bad in (after, until]."""

    channel: str
    after: int
    until: int
    reason: str
