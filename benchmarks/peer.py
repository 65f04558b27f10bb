"""What a researcher would write, with pandas, pvlib and pvanalytics.

As a program it imports a TOA5 file: python -m benchmarks.peer FILE DATABASE wide|long
"""

import sqlite3
import sys
import warnings

import numpy as np
import pandas as pd
import pvlib
from pvanalytics.quality import irradiance as qcrad

SITE = {"latitude": 42.3511, "longitude": -3.6889, "altitude": 856}
FACADES = {"north": 0, "east": 90, "south": 180, "west": 270}
MODELS = ("isotropic", "klucher", "hay_davies", "reindl", "perez")

warnings.filterwarnings("ignore")


def compute(data, method="nrel_numpy"):
    """The zenith, which tests each sample passed, and GVI by façade and model."""
    sun = pvlib.solarposition.get_solarposition(data.index, **SITE, method=method)
    zenith, extra = sun.apparent_zenith, pvlib.irradiance.get_extra_radiation(data.index)
    passed = {}
    for test, limits in (("physical", "physical"), ("rare", "extreme")):
        results = qcrad.check_irradiance_limits_qcrad(
            zenith, extra, data.ghi, data.dhi, data.dni, limits
        )
        passed |= dict(zip([(test, name) for name in ("ghi", "dhi", "dni")], results, strict=True))
    passed["closure", "ghi"], passed["diffuse_ratio", "ghi"] = (
        qcrad.check_irradiance_consistency_qcrad(zenith, data.ghi, data.dhi, data.dni)
    )
    airmass = pvlib.atmosphere.get_relative_airmass(zenith)
    ghi, dni, dhi = (data[name].clip(lower=0) for name in ("ghi", "dni", "dhi"))
    gvi = {
        (facade, model): pvlib.irradiance.get_total_irradiance(
            *(90, azimuth, zenith, sun.azimuth, dni, ghi, dhi, extra, airmass),
            albedo=0.2,
            model=model.replace("_", ""),
        ).poa_global
        for facade, azimuth in FACADES.items()
        for model in MODELS
    }
    return zenith, passed, gvi


def import_file(path, database, shape):
    """`wide` has the rows of gvilog's tables, and `long` those of its views."""
    data = pd.read_csv(path, skiprows=[0, 2, 3], index_col=0, parse_dates=True, na_values="NAN")
    data = data.drop(columns="RECORD").rename(columns=str.lower).tz_localize("UTC")
    _, passed, gvi = compute(data)
    flags = pd.DataFrame(0, data.index, data.columns)
    for bit, ((_, channel), outcome) in enumerate(passed.items()):
        flags[channel] += (~outcome).astype(int) * 2**bit

    def means(frame):
        return frame.resample("10min", closed="right", label="right").mean()

    measured = means(data)
    intervals = means(pd.DataFrame(gvi)).rename_axis(columns=["facade", "model"])
    for facade in FACADES:
        intervals[facade, "measured"] = measured[f"v_{facade[0]}"]
    local = intervals.shift(freq="-1s").tz_convert("Europe/Madrid")
    by_facade = {
        "gvi": intervals,
        "gvi_hourly": intervals.resample("h", closed="right", label="right").sum() / 6,
        "gvi_daily": local.resample("D").sum() / 6,
    }
    tables = {"horizontal": measured[["ghi", "dni", "dhi"]]}
    if shape == "wide":
        tables["readings"] = data.join(flags, rsuffix="_flags")
        tables |= {name: frame.stack("facade") for name, frame in by_facade.items()}
    else:
        tables["readings"] = pd.DataFrame({"raw": data.stack(), "flags": flags.stack()})
        tables |= {
            name: frame.stack(["facade", "model"]).to_frame("value")
            for name, frame in by_facade.items()
        }
    with sqlite3.connect(database) as connection:
        for name, table in tables.items():
            table = table.reset_index()
            table.columns = ["ts", *table.columns[1:]]
            table["ts"] = table.ts.dt.as_unit("s").astype(
                np.int64
            )  # far quicker to store than text
            table.to_sql(name, connection, index=False)
            connection.execute(f"CREATE INDEX {name}_ts ON {name} (ts)")


if __name__ == "__main__":
    import_file(*sys.argv[1:])
