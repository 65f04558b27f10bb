"""Units as dataloggers and files write them, and how each is converted to a channel's unit."""

import re
import unicodedata
from typing import Literal, NamedTuple

Quantity = Literal["irradiance", "temperature", "fraction"]
UNITS: dict[Quantity, str] = {"irradiance": "W/m²", "temperature": "°C", "fraction": "a fraction"}


class Conversion(NamedTuple):
    """The value in the channel's unit is number × gain + offset."""

    gain: float = 1.0
    offset: float = 0.0

    def apply(self, number: float) -> float:
        # To twelve digits, so that 0.8512 kW/m² is 851.2 and not 851.1999999999999.
        return float(f"{round(number * self.gain + self.offset, 12):.12g}")

    def is_part_of(self, gain: float, offset: float) -> bool:
        """Whether a calibration with this gain and offset already includes the conversion.

        The calibration may also correct the sensor, by any usual amount.
        """
        is_near = 0.7 < gain / self.gain < 1.4 and abs(offset - self.offset) < 100
        return is_near and (gain, offset) != (1, 0)


# The patterns below match a unit after `normalised`.
_POWER_OR_ENERGY = re.compile(
    r"(?P<prefix>kilo|milli|mega|k|m|)(?P<name>whr?|watt|w|joule|j)s?"
    r"(?:(?:per|/|_)?(?:sq|square)?(?P<area>cm|m)(?:eter|etre)?s?(?:-?2|m|sq|squared)?)?"
)
_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "milli": 1e-3, "mega": 1e6}
_AREAS_PER_M2 = {"m": 1.0, "cm": 1e4}
_JOULES = {"j": 1, "joule": 1, "wh": 3600, "whr": 3600}
_ENERGY_PER_TIME = re.compile(
    r"(?P<energy>.+?)(?:/(?P<time>s|min|hr?|d|day)|(?P<time2>s|min|hr?|d)-1)"
)
_SECONDS = {"s": 1, "min": 60, "h": 3600, "hr": 3600, "d": 86400, "day": 86400}
_LANGLEY = re.compile(r"ly|langleys?|cal/cm2|calcm-2")
_JOULES_PER_M2_IN_A_LANGLEY = 41_840
_OTHER_UNITS: dict[Quantity, dict[str, Conversion]] = {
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
    """The conversion from `unit` to the channel's unit, or None if `unit` is not known exactly.

    An empty unit is taken to be the channel's. If the number is a sum, `total_over` is the
    seconds that it was summed over.
    """
    text = normalised(unit)
    if quantity == "irradiance" and (match := _POWER_OR_ENERGY.fullmatch(text)):
        return _irradiance_conversion(match, unit, total_over)
    if quantity == "irradiance" and _LANGLEY.fullmatch(text):
        return Conversion(_JOULES_PER_M2_IN_A_LANGLEY / total_over) if total_over else None
    if total_over is not None:
        return None
    if quantity == "irradiance" and (match := _ENERGY_PER_TIME.fullmatch(text)):
        seconds = _SECONDS[match["time"] or match["time2"]]
        return None if "mJ" in unit else conversion(quantity, match["energy"], seconds)
    if text in ("", "-"):
        return Conversion()
    if quantity == "temperature":
        text = re.sub(r"\A(°|o|deg(ree)?s?|grad(en|os)?)_?", "", text)
    for pattern, known in _OTHER_UNITS.get(quantity, {}).items():
        if re.fullmatch(pattern, text):
            return known
    return None


def _irradiance_conversion(
    match: re.Match[str], unit: str, total_over: float | None
) -> Conversion | None:
    is_energy = match["name"] in _JOULES
    if is_energy != bool(total_over):  # a sum must be an energy, and an energy must be a sum
        return None
    if not match["area"] and match[0] not in ("w", "watts"):
        return None
    if "MW" in unit or "mJ" in unit:  # sunlight is measured in neither, so it may be a typing error
        return None
    # Letter case is gone, so the prefix "m" is mega in an energy and milli in a power.
    prefix = _PREFIXES.get(match["prefix"], 1e6 if is_energy else 1e-3)
    to_watts = _JOULES[match["name"]] / total_over if total_over else 1
    return Conversion(prefix * _AREAS_PER_M2[match["area"] or "m"] * to_watts)


def voltage_unit(unit: str) -> str | None:
    """The unit as a calibration names it ("V", "mV" or "uV"), or None if it is not a voltage."""
    match = re.fullmatch(r"(m|milli|u|\u03bc|micro|)(v|volts?)", normalised(unit))
    if not match:
        return None
    return {"": "V", "m": "mV", "milli": "mV"}.get(match[1], "uV")


def normalised(unit: str) -> str:
    """In lower case, with plain digits, and without spaces, brackets, dots, * or ^."""
    text = unicodedata.normalize("NFKC", unit).casefold().replace("\u2212", "-")
    # Programs often damage ² and °.
    text = re.sub(
        "[?\ufffd]+(?=[cf]$)", "°", re.sub("(?<=m)[?\ufffd]+$", "2", text.replace("â", ""))
    )
    return re.sub(r"[\s^*·.()\[\]{}]", "", text)
