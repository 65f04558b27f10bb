"""What the loss chain needs to know of a system, and the presets of Mulcué-Nieto (2020)."""

from dataclasses import dataclass
from typing import NamedTuple


class Dirt(NamedTuple):
    """Transmittance at normal incidence relative to clean glass, with Martin and Ruiz's fits."""

    transmittance: float
    a_r: float
    c2: float


# Chapter 4, Tables 1 and 2.
DIRT = {
    "none": Dirt(1.0, 0.17, -0.069),
    "low": Dirt(0.98, 0.20, -0.054),
    "medium": Dirt(0.97, 0.21, -0.049),
    "high": Dirt(0.92, 0.27, -0.023),
}


@dataclass(frozen=True, kw_only=True)
class System:
    """Losses are fractions. The names are those of the configuration."""

    preset: str
    dirt: str
    inverter_curve: tuple[float, float, float]
    rating_loss: float
    mismatch_loss: float
    mpp_loss: float
    ohmic_loss: float
    shading_loss: float
    noct: float = 46.0
    temperature_coefficient: float = -0.0044
    inverter_ratio: float = 1.0  # the inverter's rated output over the modules' peak power

    @property
    def fixed_share(self) -> float:
        """What is left by the losses that do not depend on the light."""
        return (
            (1 - self.rating_loss)
            * (1 - self.mismatch_loss)
            * (1 - self.mpp_loss)
            * (1 - self.ohmic_loss)
            * (1 - self.shading_loss)
        )


class LeastLosses(NamedTuple):
    """A year's losses on the optimum plane, as the closed forms assume them."""

    angular: float
    inverter: float


# This and the presets are chapter 4, Table 9.
LEAST_LOSSES = {"average": LeastLosses(0.04, 0.11), "optimum": LeastLosses(0.03, 0.05)}

# The thesis has a curve for the average inverter alone: the other is that, scaled by their losses.
_BETTER = LEAST_LOSSES["optimum"].inverter / LEAST_LOSSES["average"].inverter

PRESETS = {
    "average": System(
        preset="average",
        dirt="medium",
        inverter_curve=(0.02, 0.02, 0.07),
        rating_loss=0.05,
        mismatch_loss=0.03,
        mpp_loss=0.06,
        ohmic_loss=0.01,
        shading_loss=0.07,
    ),
    "optimum": System(
        preset="optimum",
        dirt="low",
        inverter_curve=(0.02 * _BETTER, 0.02 * _BETTER, 0.07 * _BETTER),
        rating_loss=0.03,
        mismatch_loss=0.02,
        mpp_loss=0.02,
        ohmic_loss=0.005,
        shading_loss=0.02,
    ),
}
