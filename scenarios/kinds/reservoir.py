"""Hydro reservoirs and their owners."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.assets import Asset, Efficiency
from scenarios.base import BY_NAME, Capacity, Input, NonNegative, Share
from scenarios.kinds.base import Owner
from scenarios.profiles import Sampler
from scenarios.references import PriceRef, SeriesRef


class Reservoir(Asset):
    """A hydro plant that keeps water from one season for another. Water is counted in MWh."""

    asset_type = "reservoir"
    agent_kind = "reservoir"

    max_mw: Capacity
    min_mw: SeriesRef = 0.0
    """Produced at any price, up to `max_mw` and as long as there is water above the lowest level."""
    max_mwh: Capacity
    inflow_mw: SeriesRef = 0.0
    """Its owner knows it in advance."""
    efficiency: Efficiency = 1.0
    """Output for each MWh of water."""
    marginal_cost: NonNegative = 0.0
    """For each MWh produced."""
    initial_mwh: NonNegative | None = None
    """Absent: half full."""
    final_mwh: NonNegative | None = None
    """The least level on which its owner's plan aims to end. Absent: `initial_mwh`."""
    min_level_mwh: SeriesRef = 0.0
    """No water is released that would leave less than this."""
    max_level_mwh: SeriesRef | None = None
    """Water above it is spilled, as is water above `max_mwh`."""
    plan_days: Annotated[int, Field(ge=1, le=1100)] = 365
    """How far the plan reaches from each day, unless one of the reservoir's series ends sooner."""
    expected_price: PriceRef | None = None
    """The prices on which the plan counts. Absent: those that its owner has seen in the last year."""

    @property
    def opening_mwh(self) -> float:
        return self.max_mwh / 2 if self.initial_mwh is None else self.initial_mwh

    def series_reach(self) -> tuple[int, int]:
        return 0, 24 * self.plan_days

    def sustained_mw(self, sampler: Sampler, hours: float) -> float:
        return min(self.max_mw, self.max_mwh * self.efficiency / hours)

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for key in ("initial_mwh", "final_mwh"):
            if (level := getattr(self, key) or 0) > self.max_mwh:
                raise ValueError(f"{key} ({level:g}) is above max_mwh ({self.max_mwh:g})")
        return self


class WaterValueStrategy(Input):
    """Offer at what the water would earn later, by a plan that is made anew each day."""

    name: Literal["water_value"] = "water_value"
    price_spread: Share = 0.1
    """The plan allows for prices this share of their mean above and below those that it expects."""


class ReservoirSpec(Owner):
    """An owner of hydro reservoirs."""

    kind: Literal["reservoir"] = "reservoir"
    strategy: Annotated[WaterValueStrategy, *BY_NAME] = WaterValueStrategy()
