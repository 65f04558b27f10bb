"""The text of an EPW file, whose fields can be read and replaced without disturbing the rest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from logger.solar.arrays import Floats, Ints, Mask, floats

# Each byte is one character, so a base in any encoding that extends ASCII comes out as it went in.
ENCODING = "latin-1"


class Field(NamedTuple):
    column: int  # from 0
    missing: float  # the code for a missing value
    decimals: int
    words: str  # its name in messages


# The fields that an export reads or writes, under pvlib's names.
FIELDS = {
    "temp_air": Field(6, 99.9, 1, "air temperature"),
    "temp_dew": Field(7, 99.9, 1, "dew point"),
    "relative_humidity": Field(8, 999, 0, "humidity"),
    "atmospheric_pressure": Field(9, 999999, 0, "pressure"),
    "etr": Field(10, 9999, 0, "extraterrestrial irradiance"),
    "etrn": Field(11, 9999, 0, "extraterrestrial irradiance"),
    "ghi_infrared": Field(12, 9999, 0, "sky infrared"),
    "ghi": Field(13, 9999, 0, "irradiance"),
    "dni": Field(14, 9999, 0, "irradiance"),
    "dhi": Field(15, 9999, 0, "irradiance"),
    "global_hor_illum": Field(16, 999999, 0, "illuminance"),
    "direct_normal_illum": Field(17, 999999, 0, "illuminance"),
    "diffuse_horizontal_illum": Field(18, 999999, 0, "illuminance"),
    "zenith_luminance": Field(19, 9999, 0, "zenith luminance"),
    "wind_direction": Field(20, 999, 0, "wind direction"),
    "wind_speed": Field(21, 999, 1, "wind speed"),
    "opaque_sky_cover": Field(23, 99, 0, "sky cover"),
    "liquid_precipitation_depth": Field(33, 999, 1, "rain"),
    "liquid_precipitation_quantity": Field(34, 99, 0, "rain"),
}


@dataclass
class EpwFile:
    header: list[str]  # whole lines
    rows: list[list[str]]  # the cells of each hour
    endings: list[str]  # what follows each row: its line ending, and any blank lines
    hours: Ints  # the start of each row, in hours from 1970 by the file's clock
    utc_offset: int  # of that clock, in seconds

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def starts(self) -> Ints:
        """In Unix seconds."""
        return 3600 * self.hours - self.utc_offset

    def has(self, name: str) -> bool:
        """Older files lack the last columns."""
        return FIELDS[name].column < len(self.rows[0])

    def values(self, name: str) -> Floats:
        """A number for each hour, or NaN where it is missing."""
        column, missing, *_ = FIELDS[name]
        cells = (row[column] if column < len(row) else "" for row in self.rows)
        values = floats(list(map(_number, cells)))
        # A real zenith luminance can be above the code.
        is_missing = values == missing if name == "zenith_luminance" else values >= missing
        return np.where(is_missing | np.isinf(values), np.nan, values)

    def put(self, name: str, values: Floats) -> Mask:
        """Write the values that are not NaN, and return the hours that this changed.

        A cell that already has the value, to the field's precision, keeps its own digits.
        """
        column, _, decimals, _ = FIELDS[name]
        same = np.abs(values - self.values(name)) < 0.5 * 10.0**-decimals
        changed = ~np.isnan(values) & ~same
        for row in np.flatnonzero(changed).tolist():
            self.rows[row][column] = f"{values[row]:z.{decimals}f}"
        return np.asarray(changed)

    def text(self) -> str:
        lines = (",".join(row) + end for row, end in zip(self.rows, self.endings, strict=True))
        return "".join([*self.header, *lines])


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
