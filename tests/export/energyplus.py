"""Simulate a small building in EnergyPlus.

`python -m tests.export.energyplus FILE.epw ...` prints its annual heating and cooling in kWh.
"""

import csv
import sys
import tempfile
from pathlib import Path

from pyenergyplus.api import EnergyPlusAPI

# One light room of 8 × 6 × 2.7 m, with 12 m² of glass to the south and 6 m² to the east. The east
# window makes it sensitive to the clock. Ideal plant holds it between 20 and 26 °C.
ROOM = """
Building, Room, 0, Country, , , FullExterior, 6, 1;
GlobalGeometryRules, UpperLeftCorner, Counterclockwise, Relative;
ShadowCalculation, PolygonClipping, Periodic, 30;
Site:GroundTemperature:BuildingSurface, 18, 18, 18, 18, 18, 18, 18, 18, 18, 18, 18, 18;
Material, Board, Rough, 0.1, 0.05, 300, 1000;
Material, Slab, Rough, 0.1, 1.1, 1400, 1000;
WindowMaterial:SimpleGlazingSystem, Glass, 2.8, 0.7;
Construction, Light, Board;
Construction, Heavy, Slab;
Construction, Glazing, Glass;
Zone, Room, 0, 0, 0, 0, 1, 1, 2.7, 129.6;
Wall:Exterior, South, Light, Room, , 180, 90, 0, 0, 0, 8, 2.7;
Wall:Exterior, East, Light, Room, , 90, 90, 8, 0, 0, 6, 2.7;
Wall:Exterior, North, Light, Room, , 0, 90, 8, 6, 0, 8, 2.7;
Wall:Exterior, West, Light, Room, , 270, 90, 0, 6, 0, 6, 2.7;
Roof, Roof, Light, Room, , 180, 0, 0, 0, 2.7, 8, 6;
Floor:Adiabatic, Floor, Heavy, Room, , 0, 180, 8, 0, 0, 8, 6;
Window, SouthWindow, Glazing, South, , 1, 1, 0.4, 6, 2;
Window, EastWindow, Glazing, East, , 1, 1, 0.4, 3, 2;
Schedule:Constant, On, , 1;
Schedule:Constant, Dual, , 4;
Schedule:Constant, Low, , 20;
Schedule:Constant, High, , 26;
ZoneInfiltration:DesignFlowRate, Leaks, Room, On, AirChanges/Hour, , , , 0.5, 0.6, 0, 0.1, 0;
ThermostatSetpoint:DualSetpoint, Band, Low, High;
ZoneControl:Thermostat, Thermostat, Room, Dual, ThermostatSetpoint:DualSetpoint, Band;
ZoneHVAC:IdealLoadsAirSystem, Plant, , Supply;
ZoneHVAC:EquipmentList, List, SequentialLoad, ZoneHVAC:IdealLoadsAirSystem, Plant, 1, 1;
ZoneHVAC:EquipmentConnections, Room, List, Supply, , Air, Return;
Output:Variable, *, Zone Ideal Loads Supply Air Total Heating Energy, RunPeriod;
Output:Variable, *, Zone Ideal Loads Supply Air Total Cooling Energy, RunPeriod;
OutputControl:Files, Yes;
"""


def heating_and_cooling(weather, first=(1, 1), last=(12, 31), steps_per_hour=4):
    """In kWh, from the first to the last (month, day)."""
    period = "RunPeriod, Run, {}, {}, , {}, {};".format(*first, *last)
    with tempfile.TemporaryDirectory() as name:
        folder, api = Path(name), EnergyPlusAPI()
        (folder / "room.idf").write_text(f"{ROOM}{period}\nTimestep, {steps_per_hour};\n")
        state = api.state_manager.new_state()
        api.runtime.set_console_output_status(state, False)
        arguments = ["-w", str(weather), "-d", name, str(folder / "room.idf")]
        failed = api.runtime.run_energyplus(state, arguments)
        api.state_manager.delete_state(state)
        assert not failed, (folder / "eplusout.err").read_text()
        (totals,) = csv.DictReader((folder / "eplusout.csv").read_text().splitlines())
    return [
        float(joules) / 3.6e6
        for use in ("Heating", "Cooling")
        for column, joules in totals.items()
        if use in column
    ]


if __name__ == "__main__":
    for path in sys.argv[1:]:
        print(path, *(f"{kwh:.1f}" for kwh in heating_and_cooling(path)))
