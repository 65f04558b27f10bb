"""The real stations with façade sensors, set up as their credits describe them."""

from tests.support.stations import COMPASS, GOLDEN, HOLZKIRCHEN

FACADES = {
    name: {"azimuth": azimuth, "channel": f"v_{name[0]}"} for name, azimuth in COMPASS.items()
}
_GOLDEN = GOLDEN | {"timezone": "America/Denver", "albedo": 0.17}
_HOLZKIRCHEN = HOLZKIRCHEN | {"timezone": "Europe/Berlin", "albedo": 0.23}
# File, site, step and horizontal components.
STATIONS = {
    "srrl": ("srrl_2014-07_15min.csv", _GOLDEN, 900, ("ghi", "dni", "dhi")),
    "holzkirchen": ("holzkirchen_2013_10min.csv", _HOLZKIRCHEN, 600, ("ghi", "dhi")),
    "snow": ("holzkirchen_2018-19_10min.csv", _HOLZKIRCHEN, 600, ("ghi", "dhi")),
}


def configure_real(station, name, extra_channels=(), **tables):
    """With a fixed albedo, unless `extra_channels` has albedo or reflected."""
    _, site, step, horizontals = STATIONS[name]
    channels = (*horizontals, *(facade["channel"] for facade in FACADES.values()), *extra_channels)
    defaults = {
        "timing": {"interval": step},
        "channels": {channel: {} for channel in channels},
        "facades": FACADES,
    }
    return station.configure(station=site | tables.pop("site", {}), **defaults | tables)


def real_file(reference, name):
    return reference / "data" / STATIONS[name][0]


def import_real(station, reference, name, extra_channels=(), **tables):
    configure_real(station, name, extra_channels, **tables)
    assert station.gvilog("import", real_file(reference, name)).exit_code == 0
    return station
