"""Whether a plane is worth using: permitted losses, rating and payback.

Irradiation is a year's, in kWh/m². The limits and the rating are from Mulcué-Nieto (2020).
"""

from bisect import bisect_right

# The least that Spain's building code permits: 60 % of the optimum plane in Bilbao.
WORST_PERMITTED_IRRADIATION = 912.1
# The thesis's figure of the bands is not in its text. These are inferred from chapter 6, Table 2.
RATINGS = "GFEDCBA"
RATING_STEPS = (600, 700, 800, 900, 1000, 1100)


def orientation_limit(optimum_irradiation: float) -> float:
    """Chapter 5, eq. 11, as a fraction. Negative where even the optimum plane gets too little."""
    return 1 - WORST_PERMITTED_IRRADIATION / optimum_irradiation


def shading_limit(diffuse_fraction: float) -> float:
    """Chapter 5, eq. 19, as a fraction."""
    return max(0.31907 * (0.951 - diffuse_fraction), 0)


def rating(irradiation: float) -> str:
    return RATINGS[bisect_right(RATING_STEPS, irradiation)]


def payback_years(
    irradiation: float,
    *,
    module_efficiency: float,
    performance_ratio: float,
    cost_per_m2: float,
    price_per_kwh: float,
) -> float | None:
    """Díez-Mediavilla et al. (2019), eq. 1. None if nothing is earned."""
    income = irradiation * module_efficiency * performance_ratio * price_per_kwh
    return cost_per_m2 / income if income > 0 else None
