"""The formats that can be imported. Each is one file in this folder, and one line in `FORMATS`.

A format's file has the function `find_layout(head: Head) -> Layout | None`, which looks at the
first lines of a file. It returns None if the file is in another format. It may raise ValueError
or LookupError if the file starts in this format but its header is damaged.
"""

from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

from logger.files.header import Head
from logger.files.layout import Layout
from logger.files.text import FileError


class Format(NamedTuple):
    """One line of `FORMATS`.

    Attributes
    ----------
    name
        What the summary of an import calls it.
    module
        The name of its file in this folder, without ".py".
    suffixes
        When a folder is imported, the files whose names end in one of these are read.
        They play no part in recognising a file's format.
    fixes_time
        Whether it leaves no room for `--time-column` and `--time-format`. That is so unless its
        layout comes from a table that `header.Head` has found.
    may_be_long
        Whether a column may say which series each row belongs to.
    custom_names
        Whether the station's owner names the columns, rather than the format or its publisher.
    weather
        Whether `report --typical-year` takes it. Its layout must then have a `place`.
    title
        The first cell of a title row whose other cells differ from file to file. Files are often
        joined end to end, so such a row is skipped wherever it appears.
    """

    name: str
    module: str
    suffixes: list[str]
    fixes_time: bool = True
    may_be_long: bool = False
    custom_names: bool = False
    weather: bool = False
    title: str | None = None


# They are tried in this order. General CSV takes any table, so it must stay last.
FORMATS = (
    Format("SURFRAD", "surfrad", [".dat"]),
    Format("SOLRAD", "solrad", [".dat"]),
    Format("SRML", "srml", [".txt"]),
    Format("BSRN", "bsrn", [".dat"]),
    Format("PVGIS", "pvgis", [".csv"], weather=True),
    Format("EPW", "epw", [".epw"], weather=True),
    Format("TMY3", "tmy3", [".csv"], weather=True),
    Format("NSRDB", "nsrdb", [".csv"], weather=True),
    Format("CAMS", "cams", [".csv"]),
    Format("PANGAEA", "pangaea", [".tab"], fixes_time=False),
    Format("SmartExplorer", "smartexplorer", [".csv"], fixes_time=False, custom_names=True),
    Format("mixed array", "mixed_array", [".dat"], fixes_time=False, custom_names=True),
    Format("TOA5", "toa5", [".dat", ".backup"], fixes_time=False, custom_names=True, title="TOA5"),
    Format("gvilog export", "gvilog_export", [".csv"], fixes_time=False),
    Format("MIDC", "midc", [".csv", ".txt"], fixes_time=False),
    Format("HOBO", "hobo", [".csv"], fixes_time=False, custom_names=True),
    Format("DWD", "dwd", [".txt"], fixes_time=False),
    Format("Open-Meteo", "open_meteo", [".csv"], fixes_time=False, custom_names=True),
    Format("WeeWX", "weewx", [".csv"], fixes_time=False),
    Format(
        "Home Assistant",
        "home_assistant",
        [".csv"],
        fixes_time=False,
        may_be_long=True,
        custom_names=True,
    ),
    Format(
        "CSV",
        "general_csv",
        [".csv", ".tsv", ".txt", ".tab", ".log", ".asc", ".prn"],
        fixes_time=False,
        may_be_long=True,
        custom_names=True,
    ),
)
SUFFIXES = sorted({suffix for entry in FORMATS for suffix in entry.suffixes})
WEATHER_FORMATS = [entry for entry in FORMATS if entry.weather]
_TITLES = {entry.title for entry in FORMATS if entry.title}


def detect_format(head: Head, among: Iterable[Format] = FORMATS) -> tuple[Format, Layout] | None:
    """The first format that recognises a file, with the file's layout."""
    for entry in among:
        try:
            layout = import_module(f"{__name__}.{entry.module}").find_layout(head)
        except (ValueError, LookupError) as error:
            raise FileError(
                f"{head.path}: it starts like {entry.name}, but its header is damaged or cut off. "
                "Get a new copy of the file."
            ) from error
        if layout:
            return entry, replace(layout, titles=_TITLES)
    return None
