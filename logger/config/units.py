"""Units as loggers and files write them, and the way from each to the unit of a channel."""

import re
import unicodedata
from typing import Literal, NamedTuple

Quantity = Literal["irradiance", "temperature", "fraction"]
UNITS: dict[Quantity, str] = {"irradiance": "W/m²", "temperature": "°C", "fraction": "a fraction"}


class Conversion(NamedTuple):
    gain: float = 1.0
    offset: float = 0.0

    def is_part_of(self, gain: float, offset: float) -> bool:
        """Whether a calibration makes this conversion, with a correction of any usual size."""
        near = 0.7 < gain / self.gain < 1.4 and abs(offset - self.offset) < 100
        return near and (gain, offset) != (1, 0)


_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "milli": 1e-3, "mega": 1e6}
_AREAS = {"m": 1.0, "cm": 1e4}
_JOULES = {"j": 1, "joule": 1, "wh": 3600}
_PER_AREA = re.compile(
    r"(?P<prefix>kilo|milli|mega|k|m|)(?P<name>wh|watt|w|joule|j)s?"
    r"(?:(?:per|/|_)?(?:sq|square)?(?P<area>cm|m)(?:eter|etre)?s?(?:-?2|m|sq|squared)?)?"
)
_OTHERS: dict[Quantity, dict[str, Conversion]] = {
    "temperature": {
        r"c|celsius|centigrade|": Conversion(),
        r"f|fahrenheit": Conversion(5 / 9, -160 / 9),
        r"k|kelvin": Conversion(1, -273.15),
    },
    "fraction": {
        r"1|frac|fraction|ratio|unitless|dimensionless|none|n/?a|albedo|(w/m2)/\1": Conversion(),
        r"%|percent|pct": Conversion(0.01),
    },
}


def conversion(quantity: Quantity, unit: str, total_over: float | None) -> Conversion | None:
    """None unless the unit is exactly known. No unit is taken as the channel's own.

    `total_over` is the seconds that the number was summed over, if it is a sum.
    """
    text = _plain(unit)
    if quantity == "irradiance" and (match := _PER_AREA.fullmatch(text)):
        is_energy = match["name"] in _JOULES
        if is_energy != bool(total_over) or not (match["area"] or text in ("w", "watts")):
            return None
        if "MW" in unit or "mJ" in unit:  # light is measured in neither, so it may be a slip
            return None
        prefix = _PREFIXES.get(match["prefix"], 1e6 if is_energy else 1e-3)
        per_second = _JOULES[match["name"]] / total_over if total_over else 1
        return Conversion(prefix * _AREAS[match["area"] or "m"] * per_second)
    if total_over is not None:
        return None
    if text in ("", "-"):
        return Conversion()
    text = re.sub(r"\A(°|o|deg(ree)?s?)_?", "", text) if quantity == "temperature" else text
    known = _OTHERS.get(quantity, {})
    return next((known[names] for names in known if re.fullmatch(names, text)), None)


def voltage_unit(unit: str) -> str | None:
    """As a calibration names it."""
    match = re.fullmatch(r"(m|milli|u|\u03bc|micro|)(v|volts?)", _plain(unit))
    return match and {"": "V", "m": "mV", "milli": "mV"}.get(match[1], "uV")


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).casefold().replace("\u2212", "-")
    return re.sub(r"[\s^*·.()\[\]{}]", "", text)
