"""Every plane under an open sky: the best one, and the maps."""

from functools import cache
from itertools import product

from logger.assess.results import Maps
from logger.assess.weather import Weather
from logger.pv.chain import run_chain
from logger.pv.system import System
from logger.solar import Plane

_MAP_STEP = 5
_MAP_DECIMALS = 4


def optimum_plane(weather: Weather, latitude: float) -> Plane:
    """To a degree. Azimuth is free too, since mornings and afternoons differ in cloud."""

    @cache
    def irradiation(angles: tuple[int, int]) -> float:
        return weather.kwh(weather.light_on(Plane(*angles)).total)

    # The search keeps off the horizontal, where no azimuth is better than another.
    best = max(product(range(5, 90, 20), range(0, 360, 45)), key=irradiation)
    for step in (16, 4, 1):
        while True:
            moves = product((0, -step, step), repeat=2)
            nearby = [(min(max(best[0] + up, 1), 90), (best[1] + on) % 360) for up, on in moves]
            if (better := max(nearby, key=irradiation)) == best:
                break
            best = better
    return Plane(*max((0, equator_azimuth(latitude)), best, key=irradiation))


def equator_azimuth(latitude: float) -> int:
    return 180 if latitude >= 0 else 0


def plane_maps(weather: Weather, optimum: Plane, system: System) -> Maps:
    most = weather.kwh(weather.light_on(optimum).total)

    def figures(plane: Plane) -> tuple[float, float]:
        light = weather.light_on(plane)
        stages = run_chain(weather.sky, plane, light, weather.temp_air, system)
        received = weather.kwh(stages.incident)
        return received / most, weather.kwh(stages.ac) / received if received else 0

    tilts, azimuths = list(range(0, 91, _MAP_STEP)), list(range(0, 360, _MAP_STEP))
    grid = [[figures(Plane(tilt, azimuth)) for azimuth in azimuths] for tilt in tilts]
    factor, performance = (
        [[round(pair[which], _MAP_DECIMALS) for pair in row] for row in grid] for which in (0, 1)
    )
    return Maps(
        tilts=tilts, azimuths=azimuths, irradiation_factor=factor, performance_ratio=performance
    )
