"""The kinds of channel. A kind has its units, the limits in each unit, and a way of averaging."""

from functools import cache
from typing import Literal, NamedTuple

from logger.config.units import normalised

Limits = tuple[float, float]


class Kind(NamedTuple):
    """`units` has each unit's physically possible limits. The first unit is the default."""

    units: dict[str, Limits | None]
    averaging: Literal["mean", "vector", "sum"] = "mean"


# The lower limits of light leave room for a sensor's offset in the dark.
KINDS = {
    "irradiance": Kind({"W/m²": None}),  # its limits depend on the sun: see `solar.qc`
    "longwave": Kind({"W/m²": (40, 900)}),
    "uv": Kind({"W/m²": (-1, 150), "mW/m²": (-1000, 150_000), "index": (-1, 45)}),
    "illuminance": Kind({"lx": (-500, 250_000), "klx": (-0.5, 250)}),
    "par": Kind({"µmol/m²/s": (-20, 4000), "W/m²": (-4, 900)}),
    "albedo": Kind({"": (0, 1)}),
    "temperature": Kind({"°C": (-90, 100), "°F": (-130, 212), "K": (183, 373)}),
    "humidity": Kind({"%": (0, 105)}),  # a healthy sensor can read a little over 100 in fog
    "pressure": Kind({"hPa": (300, 1100), "kPa": (30, 110), "Pa": (30_000, 110_000)}),
    "wind_speed": Kind({"m/s": (0, 75), "km/h": (0, 270), "mph": (0, 168), "kn": (0, 146)}),
    "wind_direction": Kind({"°": (0, 360)}, "vector"),
    "rain": Kind({"mm": (0, 400), "in": (0, 16)}, "sum"),
    "tilt": Kind({"°": (-180, 180)}),
    "internal_humidity": Kind({"%": (0, 105)}),
    "other": Kind({}),
}
KNOWN_UNITS = {unit for kind in KINDS.values() for unit in kind.units}
# A channel with one of these units and no kind. Other units, such as ° and %, leave it open.
_KIND_OF_UNIT = (
    {"W/m²": "irradiance"}
    | {
        unit: kind
        for kind in ("illuminance", "temperature", "pressure", "wind_speed")
        for unit in KINDS[kind].units
    }
    | {"µmol/m²/s": "par"}
)
_OTHER_SPELLINGS = {
    "W/m²": "wm-2 wm2",
    "mW/m²": "mwm-2",
    "index": "uvi uvindex",
    "lx": "lux",
    "klx": "klux",
    "µmol/m²/s": "umol/m2/s umol/m2s µmol/m2s umolm-2s-1 µmolm-2s-1 umol/s/m2 µmol/s/m2",
    "°C": "c degc celsius ºC",
    "°F": "f degf fahrenheit ºF",
    "K": "kelvin",
    "%": "percent %rh",
    "hPa": "mbar mb",
    "m/s": "ms-1",
    "km/h": "kph kmh",
    "kn": "kt knot knots",
    "°": "deg degree degrees º",
    "in": "inch inches",
}
_UNIT_OF_SPELLING = {
    normalised(spelling): unit
    for kind in KINDS.values()
    for unit in kind.units
    for spelling in (unit, *_OTHER_SPELLINGS.get(unit, "").split())
}


class Measurand(NamedTuple):
    """What one channel measures."""

    kind: str
    unit: str  # empty if it has none, or if it is not known
    limits: Limits | None
    averaging: str


@cache
def measurand(kind: str | None, unit: str | None) -> Measurand:
    """From a channel's `kind` and `unit`, either of which may be missing."""
    if unit is not None:
        unit = _UNIT_OF_SPELLING.get(normalised(unit), unit)
    kind = kind or _KIND_OF_UNIT.get(unit or "", "other")
    units, averaging = KINDS[kind]
    if unit is None:
        unit = next(iter(units), "")
    return Measurand(kind, unit, units.get(unit), averaging)
