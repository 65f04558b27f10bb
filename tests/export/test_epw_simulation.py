"""A real typical year is imported, exported, and then simulated in EnergyPlus."""

from importlib.resources import files

import pytest

from tests.export.epw_files import CHANNELS, COMPONENTS, export, read
from tests.support.stations import GOLDEN, Station

energyplus = pytest.importorskip("tests.export.energyplus", exc_type=ModuleNotFoundError)
ORIGINAL = files("pyenergyplus") / "data/weather/USA_CO_Golden-NREL.724666_TMY3.epw"


def spoilt(path):
    """The original, with half its irradiance."""
    lines = ORIGINAL.read_text().splitlines()
    rows = [line.split(",") for line in lines[8:]]
    for row in rows:
        row[13:16] = [str(int(cell) // 2) for cell in row[13:16]]
    path.write_text("\n".join([*lines[:8], *map(",".join, rows)]) + "\n")
    return path


# One test, so that only one worker imports the year.
def test_a_typical_year_comes_back_whole_and_simulates_as_the_original(tmp_path):
    station = Station(tmp_path).configure(
        station=GOLDEN | {"timezone": "America/Denver"},
        timing={"interval": 3600},
        channels=CHANNELS,
        facades={},
    )
    station.run("import", ORIGINAL)
    original, output = read(ORIGINAL), tmp_path / "site.epw"
    assert original.year.nunique() > 5
    assert station.column("SELECT count(*) FROM horizontal WHERE failed LIKE '%rare%'") > [10]
    loads = pytest.approx(energyplus.heating_and_cooling(ORIGINAL), rel=0.01)

    hours, said = export(station, "--base", ORIGINAL)
    assert "irradiance: 8760 hours\n  air temperature: 8760 hours" in said
    assert output.read_bytes() == ORIGINAL.read_bytes()

    base = spoilt(tmp_path / "spoilt.epw")
    assert energyplus.heating_and_cooling(base) != loads
    export(station, "--base", base)
    assert energyplus.heating_and_cooling(output) == loads

    # pvlib, like ladybug, would take a 9999 as a number.
    hours, said = export(station)
    assert hours[[*COMPONENTS, "temp_air"]].equals(original[[*COMPONENTS, "temp_air"]])
    assert "The file has no dew point" in said and "lack" not in said
    assert energyplus.heating_and_cooling(output) != loads
