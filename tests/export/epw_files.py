"""Make and read EPW files, without the code that is being tested."""

import numpy as np
import pandas as pd
import pvlib

from tests.support.stations import BURGOS

COMPONENTS = ["ghi", "dni", "dhi"]
CHANNELS = {name: {} for name in (*COMPONENTS, "temp_air")}
# The cells of a row from the dry-bulb temperature on, with a name for those that tests set.
ROW = (
    "{temp_air},{temp_dew},{relative_humidity},{pressure},9999,9999,{infrared},{ghi},{dni},{dhi},"
    "{lux},{beam_lux},{sky_lux},{luminance},{wind_direction},{wind_speed},5,{opaque},"
    "20.0,420,9,999999999,0,0.0500,0,88,0.000,0,0"
)
MILD = {
    "temp_air": 15.04,
    "temp_dew": 10.0,
    "relative_humidity": 71,
    "pressure": 91500,
    "infrared": 320,
    "wind_direction": 250,
    "wind_speed": 3.5,
    "opaque": 5,
    **dict.fromkeys(("lux", "beam_lux", "sky_lux"), 999999),
    "luminance": 9999,
}


def epw_text(weather, place=BURGOS, zone=1, comment="None"):
    """`weather` has a row for each hour, under the local time of its start."""
    first, last = (f"{day.month:2}/{day.day:2}" for day in weather.index[[0, -1]])
    leap = "Yes" if ((weather.index.month == 2) & (weather.index.day == 29)).any() else "No"
    lines = [
        "LOCATION,Logroño,-,ESP,Test,000000,"
        f"{place['latitude']},{place['longitude']},{zone},{place['elevation']}",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        f"HOLIDAYS/DAYLIGHT SAVINGS,{leap},0,0,0",
        'COMMENTS 1,"Made up, for a test"',
        f"COMMENTS 2,{comment}",
        f"DATA PERIODS,1,1,Data,Sunday,{first},{last}",
    ]
    for start, hour in zip(weather.index, weather.to_dict("records"), strict=True):
        stamp = f"{start.year},{start.month},{start.day},{start.hour + 1},60,A7A7"
        lines.append(f"{stamp},{ROW.format(**MILD | hour)}")
    return "\n".join(lines) + "\n"


def overcast(first, last, zone=1, minute=30):
    """Days in Burgos. Each hour has the light of this minute of it."""
    starts = pd.date_range(first, f"{last} 23:00", freq="h")
    times = (starts + pd.Timedelta(hours=-zone, minutes=minute)).tz_localize("UTC")
    sun = pvlib.solarposition.ephemeris(times, BURGOS["latitude"], BURGOS["longitude"])
    ghi = (200 * np.cos(np.radians(sun.zenith.to_numpy()))).clip(0).round().astype(int)
    return pd.DataFrame({"ghi": ghi, "dni": 0, "dhi": ghi}, index=starts)


def read(path):
    """pvlib names an hour by its start, in the file's time zone."""
    return pvlib.iotools.read_epw(path)[0]


def export(station, *options):
    """Returns the hours of the file, and all that the command said."""
    said = station.run("export", "-o", station.folder / "site.epw", *options)
    return read(station.folder / "site.epw"), said
