"""Made-up readings for a station in Burgos."""

import numpy as np

from logger.solar import Plane, Sky, solar_position, transpose
from tests.support.stations import BURGOS

SENSORS = {"v_s": Plane(90, 180), "v_e": Plane(90, 90), "v_w": Plane(90, 270), "v_n": Plane(90, 0)}


def weather(ts):
    """Each channel's readings at the times `ts`, under a sky that clears and clouds over."""
    sun = solar_position(ts, BURGOS["latitude"], BURGOS["longitude"], BURGOS["elevation"])
    height = np.maximum(sun.cos_zenith, 0)
    clearness = np.clip(0.7 + 0.5 * np.sin(ts / 9100) + 0.2 * np.sin(ts / 1300), 0.05, 1)
    dni = 950 * clearness * height**0.3
    dhi = (330 - 220 * clearness) * height**0.8
    ghi = dhi + dni * height
    readings = {
        "ghi": np.where(sun.up, ghi, -2.5),  # A thermopile reads below zero at night.
        "dni": dni,
        "dhi": dhi,
        "reflected": 0.23 * ghi,
        "temp_air": 6 + 12 * height,
        "humidity": 80 - 40 * height,
        "battery": 12.5 + height,
    }
    for channel, plane in SENSORS.items():
        modelled = transpose(Sky(sun, ghi, dni, dhi), plane, ["perez"], albedo=0.23)["perez"]
        readings[channel] = modelled.total * (1 + 0.02 * np.sin(ts / 700))
    return {channel: values.round(1) for channel, values in readings.items()}
