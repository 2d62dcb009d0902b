"""Stores of energy."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from scenarios.assets import Asset, Efficiency, without_if_zero
from scenarios.base import Capacity, NonNegative
from scenarios.profiles import Sampler
from scenarios.references import SeriesRef


class Storage(Asset):
    """A battery or a pumped store."""

    asset_type = "storage"
    agent_kind = "storage"

    discharge_mw: Capacity
    charge_mw: Capacity | None = None
    """Absent: the same as `discharge_mw`."""
    max_mwh: Capacity
    min_mwh: NonNegative = 0.0
    initial_mwh: NonNegative | None = None
    """The opening level, and the level that each day's plan aims to end on. Absent: half full."""
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    marginal_cost: NonNegative = 0.0
    """Wear, for each MWh discharged."""
    charge_cost: NonNegative = 0.0
    """Wear, for each MWh charged."""
    inflow_mw: SeriesRef = 0.0
    """Energy that enters the store by itself, such as water. It can be spilled for nothing."""
    standing_loss: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The share of the energy above `min_mwh` that is lost in an hour."""

    @property
    def charge_limit_mw(self) -> float:
        return self.discharge_mw if self.charge_mw is None else self.charge_mw

    @property
    def opening_mwh(self) -> float:
        return (self.min_mwh + self.max_mwh) / 2 if self.initial_mwh is None else self.initial_mwh

    def sustained_mw(self, sampler: Sampler, hours: float) -> float:
        return min(self.discharge_mw, (self.max_mwh - self.min_mwh) * self.discharge_efficiency / hours)

    @model_validator(mode="before")
    @classmethod
    def _idle_if_empty(cls, row: Any) -> Any:
        return without_if_zero(row, "max_mwh", "min_mwh", "initial_mwh")

    @model_validator(mode="after")
    def _levels_agree(self) -> Self:
        if not self.min_mwh <= self.opening_mwh <= self.max_mwh:
            raise ValueError("the levels must be in the order min_mwh, initial_mwh, max_mwh")
        return self
