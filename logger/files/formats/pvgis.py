"""The CSV files of PVGIS: typical years, and hourly series for a plane.

Lines of the form "Name (unit): value" come before the header, and a legend follows the data.
Each row is an instant, in UTC.
"""

from datetime import UTC

from logger.files.header import SPREADSHEET_DELIMITERS, Head
from logger.files.layout import Layout, TimeColumns, units_by_name
from logger.files.numbers import parse_header_number

_ALIASES = {"ghi": r"g\(h\)", "dni": r"gb\(n\)", "dhi": r"gd\(h\)", "temp_air": "t2m"}
# An hourly series has the irradiance on its plane, which is of use only if the slope is 0.
_ALIASES_AT_SLOPE_0 = _ALIASES | {"ghi": r"g\(i\)", "dhi": r"gd\(i\)"}
_SUMS_AT_SLOPE_0 = {"ghi": ("Gb(i)", "Gd(i)")}
_UNITS = {
    **dict.fromkeys(("G(h)", "Gb(n)", "Gd(h)", "IR(h)", "G(i)", "Gb(i)", "Gd(i)", "Gr(i)"), "W/m²"),
    **{"T2m": "°C", "RH": "%", "WS10m": "m/s", "SP": "Pa"},
}
_TILTED = "it is for a tilted plane. Download a series with a fixed slope of 0, or a typical year."


def find_layout(head: Head) -> Layout | None:
    if not head.lines[0].lstrip('"').lower().startswith("latitude (decimal degrees)"):
        return None
    for delimiter in SPREADSHEET_DELIMITERS:
        rows = head.rows(delimiter)
        for position, row in enumerate(rows):
            if len(row) > 1 and row[0] in ("time", "time(UTC)"):
                return _layout(rows[: position + 1], delimiter)
    return None


def _layout(preamble: list[list[str]], delimiter: str) -> Layout:
    header = preamble[-1]
    metadata = _metadata(preamble[:-1])
    horizontal = metadata.get("slope") == "0"
    tilted = not horizontal and ("G(i)" in header or "Gb(i)" in header)
    return Layout(
        delimiter=delimiter,
        header=header,
        preamble=preamble,
        time=TimeColumns((0,)),
        has_footer=True,
        zone=UTC,
        shift=round(parse_header_number(metadata.get("irradiance time offset", "0")) * 3600),
        step=3600,
        stamps="instant",
        aliases=_ALIASES_AT_SLOPE_0 if horizontal else _ALIASES,
        sums=_SUMS_AT_SLOPE_0 if horizontal else {},
        why_not_horizontal=_TILTED if tilted else None,
        units=units_by_name(header, _UNITS),
        place=(
            parse_header_number(metadata["latitude"]),
            parse_header_number(metadata["longitude"]),
        ),
    )


def _metadata(rows: list[list[str]]) -> dict[str, str]:
    """The first word of each value, under its name in lower case and without its unit."""
    metadata = {}
    for row in rows:
        name, _, value = " ".join(row).partition(":")
        if words := value.split():
            metadata[name.split(" (")[0].strip().lower()] = words[0]
    return metadata
