"""Solar position, quality control, decomposition, transposition and sky class, on numpy arrays.

Angles are degrees: azimuth from north through east, tilt from horizontal. Irradiance is W/m².
NaN means missing, going in and coming out. The names exported here are the stable API.
"""

from logger.solar import qc
from logger.solar.decomposition import complete, disc, erbs
from logger.solar.igawa import SKY_CLASSES, sky_class, sky_index
from logger.solar.plane import Plane
from logger.solar.position import Sun, solar_position
from logger.solar.sky import Sky
from logger.solar.transposition import MODELS, PlaneIrradiance, transpose

__all__ = [
    "MODELS",
    "SKY_CLASSES",
    "Plane",
    "PlaneIrradiance",
    "Sky",
    "Sun",
    "complete",
    "disc",
    "erbs",
    "qc",
    "sky_class",
    "sky_index",
    "solar_position",
    "transpose",
]
