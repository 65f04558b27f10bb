"""What an assessment finds. These are the fields of `gvilog assess --json`, so they stay.

Energies are a year's when `Basis.annual`, and otherwise the sums of what was recorded; then all
that needs a year is None. Losses and shares are fractions.
"""

from datetime import date
from typing import Literal

from msgspec import Struct


class Basis(Struct, frozen=True, kw_only=True):
    source: Literal["database", "monthly"]
    model: str
    annual: bool
    first_day: date | None = None
    last_day: date | None = None
    coverage: float | None = None  # the usable share of the daylight between those days
    filled: float = 0.0  # the share of the year's daylight that stands in for gaps
    short_months: list[int] = []  # from 1: those with too little data to make a year
    fallback_temp_air: float | None = None  # where it was needed
    fallback_temp_share: float = 0.0  # of GHI


class Site(Struct, frozen=True, kw_only=True):
    latitude: float
    longitude: float
    ghi_kwh_m2: float
    diffuse_fraction: float
    mean_temp_air: float
    orientation_limit: float | None
    shading_limit: float | None
    price_per_kwh: float
    fixed_performance_ratio: float


class Optimum(Struct, frozen=True, kw_only=True):
    tilt: float
    azimuth: float
    irradiation_kwh_m2: float


class Losses(Struct, frozen=True, kw_only=True):
    """Each is a share of what the others before it leave, so the remainders multiply to PR."""

    shading: float
    angular: float
    dirt: float
    temperature: float
    inverter: float
    rating: float
    mismatch: float
    mpp: float
    ohmic: float


class Sensor(Struct, frozen=True, kw_only=True):
    """A façade's sensor beside the model, summed over the intervals in which it was usable."""

    measured_kwh_m2: float
    modelled_kwh_m2: float

    @property
    def error(self) -> float:
        """The model's, as a share of what was measured."""
        return self.modelled_kwh_m2 / self.measured_kwh_m2 - 1


class Surface(Struct, frozen=True, kw_only=True):
    name: str
    tilt: float
    azimuth: float
    preset: str
    module_efficiency: float
    cost_per_m2: float
    peak_kw: float | None
    has_horizon: bool
    irradiation_kwh_m2: float  # under an open sky
    shaded_irradiation_kwh_m2: float  # under its horizon
    irradiation_factor: float
    losses: Losses
    performance_ratio: float | None
    yield_kwh_kwp: float
    yield_kwh_m2: float
    yield_kwh: float | None
    monthly_yield_kwh_kwp: list[float | None]
    sensor: Sensor | None
    closed_form_performance_ratio: float | None = None
    closed_form_irradiation_factor: float | None = None
    orientation_passes: bool | None = None
    shading_passes: bool | None = None
    rating: str | None = None
    payback_years: float | None = None
    fixed_pr_payback_years: float | None = None


class Maps(Struct, frozen=True, kw_only=True):
    """A row for each tilt, and a column for each azimuth."""

    tilts: list[int]
    azimuths: list[int]
    irradiation_factor: list[list[float]]
    performance_ratio: list[list[float]]


class Assessment(Struct, frozen=True, kw_only=True):
    schema: int = 1
    station: str
    basis: Basis
    site: Site
    optimum: Optimum
    horizontal: Surface
    facades: list[Surface]  # the highest yield for each kWp first
    maps: Maps
