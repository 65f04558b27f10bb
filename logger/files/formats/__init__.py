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
    takes_stamps
        Whether `--stamps` applies. Otherwise only the layout says what a row stands for.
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
    takes_stamps: bool = False
    custom_names: bool = False
    weather: bool = False
    title: str | None = None


# They are tried in this order. General CSV takes any table, so it must stay last.
FORMATS = (
    Format("SURFRAD", "surfrad", [".dat"]),
    Format("PVGIS", "pvgis", [".csv"], weather=True),
    Format("EPW", "epw", [".epw"], weather=True),
    Format("TMY3", "tmy3", [".csv"], weather=True),
    Format("TOA5", "toa5", [".dat", ".backup"], takes_stamps=True, custom_names=True, title="TOA5"),
    Format("gvilog export", "gvilog_export", [".csv"]),
    Format("MIDC", "midc", [".csv", ".txt"], takes_stamps=True),
    Format("CSV", "general_csv", [".csv", ".tsv", ".txt"], takes_stamps=True, custom_names=True),
)
SUFFIXES = sorted({suffix for entry in FORMATS for suffix in entry.suffixes})
WEATHER_FORMATS = [entry for entry in FORMATS if entry.weather]
_TITLES = {entry.title for entry in FORMATS if entry.title}


def detect_format(head: Head, among: Iterable[Format] = FORMATS) -> tuple[Format, Layout] | None:
    """The first format that recognises a file, with the file's layout."""
    for entry in among:
        if layout := import_module(f"{__name__}.{entry.module}").find_layout(head):
            return entry, replace(layout, titles=_TITLES)
    return None
