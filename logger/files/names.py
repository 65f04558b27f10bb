"""The names of columns, which often hold a unit too."""

import re
import unicodedata

from logger.config.kinds import KNOWN_UNITS, standard_spelling
from logger.config.units import conversion, voltage_unit

# Brackets, unless they hold an array's index, as in "Rad(1,2)".
_BRACKETS = re.compile(r"[\[(](?![\d, ]+\))([^\[\]()]*)[\])]")
_BRACKETS_AT_END = re.compile(rf" ?{_BRACKETS.pattern}$")
_LONGEST_NAME = 300


def plain_name(name: str) -> str:
    """A name in lower case, without padding, or a mark such as ' or # before it."""
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return text.lstrip("'# ") or text


def words_of(name: str) -> list[str]:
    """The words of a name such as "startDateTime" or "Año", in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:_LONGEST_NAME])
    letters = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    return re.findall("[a-z]+", letters.lower())


def short_names(name: str) -> list[str]:
    """A name without each of the things that may follow it: brackets, a unit, or "_avg"."""
    names = [name.removesuffix("_avg")]
    name = name[:_LONGEST_NAME]
    while (shorter := _BRACKETS_AT_END.sub("", name)) != name:
        names.append(name := shorter)
    if unit := _unit_at_end(name):
        names += short_names(name.removesuffix(unit).rstrip(" ,_/"))
        names.append(name.removesuffix(unit).rstrip(" ,_/"))
    return names


def unit_in(name: str) -> str:
    """The unit in a name such as "GHI [W/m²]", "Temp, °F (S/N: 1)" or "GHI kW/m2", or ""."""
    name = name.strip()[:_LONGEST_NAME]
    for text in reversed(_BRACKETS.findall(name)):
        if is_unit(text):
            return str(text.strip())
    return _unit_at_end(_BRACKETS.sub("", name).strip())


def _unit_at_end(name: str) -> str:
    """Without brackets a unit must be unmistakable: "ghi_w" may face west, and "TA_F" be filled."""
    for separator in re.finditer("[ ,_/]+", name):
        text = name[separator.end() :]
        if re.search(r"m\W*[2²]|m⁻²|[°º]|^deg.?[CFKcfk]$", text) and _is_known(text):
            return text
        if "," in separator[0] and _is_known(text):
            return text
    return ""


def is_unit(text: str) -> bool:
    """Whether a text is a unit, known or not. In "Global (roof)", "roof" is none."""
    is_a_ratio = re.fullmatch(r"[^\s:/]{1,8}(/[^\s:/]{1,5}){1,2}", text.strip())
    return _is_known(text) or bool(is_a_ratio and text.strip().lower() != "n/a")


def _is_known(text: str) -> bool:
    return bool(re.search(r"[^\W\d]|[%°]", text)) and bool(
        conversion("irradiance", text, None)
        or conversion("irradiance", text, 1)
        or conversion("temperature", text, None)
        or voltage_unit(text)
        or standard_spelling(text) in KNOWN_UNITS
    )
