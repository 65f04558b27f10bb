"""Put measured fields in an EPW file, and keep the fields that depend on them in agreement."""

import numpy as np

from logger.config.schema import COMPONENTS
from logger.export.epw.file import FIELDS, EpwFile
from logger.solar.arrays import Floats, Mask, ratio

_ILLUMINANCE = {
    "ghi": "global_hor_illum",
    "dni": "direct_normal_illum",
    "dhi": "diffuse_horizontal_illum",
}
_LEAST_FOR_EFFICACY = 20.0  # W/m², under which rounding spoils the ratio
_MAGNUS_A, _MAGNUS_B = 17.625, 243.04  # over water, after Alduchov and Eskridge (1996)
_ZERO_CELSIUS = 273.15


def overlay(file: EpwFile, measured: dict[str, Floats]) -> dict[str, Mask]:
    """Write the values that are not NaN. Returns the hours in which other fields were adjusted."""
    unknown = np.full(len(file), np.nan)
    humidity = np.minimum(measured.get("relative_humidity", unknown), 100)
    old = {name: file.values(name) for name in (*COMPONENTS, "temp_air")}
    changed = {
        name: file.put(name, values)
        for name, values in (measured | {"relative_humidity": humidity}).items()
    }
    rain = measured.get("liquid_precipitation_depth", unknown)
    if file.has("liquid_precipitation_quantity"):
        file.put("liquid_precipitation_quantity", np.where(np.isnan(rain), np.nan, 1))  # hours

    moist = changed["temp_air"] | changed["relative_humidity"]
    sky = changed["temp_air"] & np.isnan(measured.get("ghi_infrared", unknown))
    light = np.any([changed[name] for name in COMPONENTS], axis=0)
    adjustments = (
        (moist, _moisture(file, old["temp_air"], ~np.isnan(humidity))),
        (sky, _sky_infrared(file, old["temp_air"])),
        (light, _illuminance(file, old)),
    )
    return {
        name: file.put(name, np.where(hours, values, np.nan))
        for hours, fields in adjustments
        for name, values in fields.items()
    }


def _moisture(file: EpwFile, old_air: Floats, is_measured: Mask) -> dict[str, Floats]:
    """Without a measured humidity, the air keeps the base's water, as far as it can hold it."""
    air, humidity = file.values("temp_air"), file.values("relative_humidity")
    dew = file.values("temp_dew")
    dew = np.where(np.isnan(dew), _dew_point(old_air, humidity), dew)
    dew = np.minimum(np.where(is_measured | np.isnan(dew), _dew_point(air, humidity), dew), air)
    implied = 100 * np.exp(_magnus(dew) - _magnus(air))
    return {"temp_dew": dew, "relative_humidity": np.where(is_measured, np.nan, implied)}


def _magnus(celsius: Floats) -> Floats:
    """The logarithm of the saturation vapour pressure, as a multiple of that at 0 °C."""
    return _MAGNUS_A * celsius / (_MAGNUS_B + celsius)


def _dew_point(air: Floats, humidity: Floats) -> Floats:
    vapour = np.log(np.clip(humidity, 1, 100) / 100) + _magnus(air)
    return np.asarray(_MAGNUS_B * vapour / (_MAGNUS_A - vapour))


def _sky_infrared(file: EpwFile, old_air: Floats) -> dict[str, Floats]:
    """The sky keeps its emissivity. Otherwise a cold hour could have a sky warmer than its air."""
    warming = (file.values("temp_air") + _ZERO_CELSIUS) / (old_air + _ZERO_CELSIUS)
    return {"ghi_infrared": file.values("ghi_infrared") * warming**4}


def _illuminance(file: EpwFile, old: dict[str, Floats]) -> dict[str, Floats]:
    """Each component keeps the base's lumens per watt: the hour's, or else the whole file's."""
    fields = {}
    for component, name in _ILLUMINANCE.items():
        lux, watts = file.values(name), old[component]
        bright = (watts >= _LEAST_FOR_EFFICACY) & ~np.isnan(lux)
        overall = ratio(lux[bright].sum(), watts[bright].sum(), np.nan)
        scaled = file.values(component) * np.where(bright, ratio(lux, watts, np.nan), overall)
        scaled = np.nan_to_num(scaled, nan=FIELDS[name].missing)
        fields[name] = np.where(file.values(component) == 0, 0, scaled)
    # The zenith's luminance depends on the pattern of the sky, which is not measured.
    missing = FIELDS["zenith_luminance"].missing
    fields["zenith_luminance"] = np.where(file.values("dhi") == 0, 0, missing)
    return {name: np.where(np.isnan(file.values(name)), np.nan, fields[name]) for name in fields}
