"""The settings of stochastic clearing."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.assets import Renewable
from scenarios.base import Input, Name, Names, Positive, Share, matching
from scenarios.references import SeriesRef

#: The reserve products whose volumes the clearing decides, by direction.
BALANCING: dict[Literal["up", "down"], str] = {"up": "balancing_up", "down": "balancing_down"}

# Further result tables, written as in scenarios.tables.
_CASE = "time:time scenario:text"
RESULT_COLUMNS: dict[str, str] = {
    "risk": "day:text confidence expected_cost value_at_risk cvar cvar_limit",
    "risk_front": "day:text point:text expected_cost cvar gap status:text",
    "scenario_costs": "day:text scenario:text probability weight cost shed_mwh spilled_mwh",
    "scenario_dispatch": f"{_CASE} resource:text injection_mw available_mw",
    "scenario_prices": f"{_CASE} bus:text price shed_mw",
    "scenario_flows": f"{_CASE} branch:text mw shadow_price",
    "scenario_security": f"{_CASE} branch:text outage:text mw shadow_price",
}

Confidence = Annotated[float, Field(ge=0, le=0.9999)]


class WindScenario(Input):
    """One way in which the wind may turn out."""

    name: Name
    probability: Annotated[float, Field(ge=1e-6, le=1)]
    mw: dict[Name, SeriesRef]
    """By plant, a series that is scaled like the plant's own `mw`. A plant left out keeps its forecast."""


class StochasticRules(Input):
    """Read only where `day_ahead.clearing` is `stochastic`."""

    risk_aversion: Share = 0.0
    """The point of the front that is used each day, from 0 (least expected cost) to 1 (least CVaR)."""
    method: Literal["epsilon_constraint", "weighted_sum"] = "epsilon_constraint"
    """`risk_aversion` is the share of the CVaR's range that is removed, or the weight of the CVaR."""
    confidence: Confidence = 0.95
    """The CVaR is the mean cost of the worst `1 - confidence` of outcomes."""
    max_demand_share: Share = 1.0
    """The most of each hour's balancing up-reserve that interruptible loads may hold."""
    wind_schedule: Literal["offer", "capacity"] = "offer"
    """How much of an uncertain plant may be scheduled. Consumers answer for what goes beyond its offer."""
    providers: Names = ()
    """Who offers balancing reserve: asset types or technologies. Absent: all but `renewables`."""
    response_minutes: Positive | None = None
    """The time in which balancing reserve is due. Absent: the hour."""
    keep_reserves: Names = ()
    """Products that keep their given volume although they are not held in real time."""
    plants: Names = ()
    """The renewables that get scenarios. Absent: those with fuel or technology `wind`, else all."""
    scenarios: Annotated[int, Field(ge=1, le=200)] = 5
    """The number of scenarios that k-means leaves. A single one is the forecast itself."""
    samples: Annotated[int, Field(ge=1, le=20_000)] = 500
    """The number of paths drawn before that."""
    history_days: Annotated[int, Field(ge=3, le=730)] = 60
    """How far back the time-series model is fitted."""
    lags: Annotated[int, Field(ge=1, le=24)] = 2
    """The order of its autoregression, in hours."""
    assumed_error_sd: Share = 0.15
    """For a plant with `actual_mw` and under three days of history, as a share of its capacity."""
    supplied: Annotated[tuple[WindScenario, ...], Field(max_length=200)] = ()
    """Your own scenarios, in place of generated ones."""

    @model_validator(mode="after")
    def _scenarios_agree(self) -> Self:
        if self.samples < self.scenarios:
            raise ValueError(f"samples ({self.samples}) must be at least scenarios ({self.scenarios})")
        if self.supplied:
            if abs((total := math.fsum(s.probability for s in self.supplied)) - 1) > 1e-6:
                raise ValueError(f"the probabilities under supplied add up to {total:.7g}, not 1")
            if len({s.name for s in self.supplied}) < len(self.supplied):
                raise ValueError("each supplied scenario needs a name of its own")
            if self.plants:
                raise ValueError("plants goes only with generated scenarios; supplied ones name their own")
        return self

    def wind_plants(self, plants: Sequence[Renewable]) -> list[Renewable]:
        """Those of the plants whose output differs between scenarios."""
        if self.supplied:
            return [plant for plant in plants if any(plant.name in s.mw for s in self.supplied)]
        if self.plants:
            chosen = [p for p in plants if any(matching(pattern, [p.name]) for pattern in self.plants)]
        else:
            chosen = [p for p in plants if "wind" in (str(p.fuel).lower(), str(p.technology).lower())]
        return [plant for plant in chosen or plants if plant.actual_mw is not None or plant.error_sd]
