"""The daily files of NOAA's SOLRAD network. They are like SURFRAD's, with other columns."""

import re
from dataclasses import replace

from logger.files.formats.surfrad import noaa_layout
from logger.files.header import Head
from logger.files.layout import Layout

_VALUES = ("dw_solar", "direct_n", "diffuse", "uvb", "uvb_temp")
_AT_MADISON = ("dw_ir", "dw_casetemp", "dw_dometemp")
_ALIASES = {"ghi": "dw_solar", "dni": "direct_n", "dhi": "diffuse"}
_PLACE_LINE = re.compile(r"\s*(-?[\d.]+\s+){4}version \d+\s*")
_MOST_COLUMNS_ELSEWHERE = 22


def find_layout(head: Head) -> Layout | None:
    if len(head.lines) < 2 or not _PLACE_LINE.fullmatch(head.lines[1]):
        return None
    has_infrared = len(head.lines[2].split()) > _MOST_COLUMNS_ELSEWHERE
    values = _VALUES + _AT_MADISON if has_infrared else _VALUES
    layout = noaa_layout(head, values, _ALIASES)
    deviations = [f"{name}_sd" for name in values if name != "uvb_temp"]
    return replace(layout, header=[*layout.header, *deviations])
