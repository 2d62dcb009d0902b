"""The settings of stochastic clearing, and what it adds to a scenario."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.assets import Renewable
from scenarios.base import Input, Name, Names, Positive, Problem, Share, matching
from scenarios.errors import suggestion
from scenarios.references import SeriesRef

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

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

    def wind_plants(self, scenario: "Scenario") -> list[Renewable]:
        """The plants whose output differs between scenarios."""
        plants = scenario.renewables
        if self.supplied:
            return [plant for plant in plants if any(plant.name in s.mw for s in self.supplied)]
        if self.plants:
            chosen = [p for p in plants if any(matching(pattern, [p.name]) for pattern in self.plants)]
        else:
            chosen = [p for p in plants if "wind" in (str(p.fuel).lower(), str(p.technology).lower())]
        return [plant for plant in chosen or plants if plant.actual_mw is not None or plant.error_sd]

    def problems(self, scenario: "Scenario") -> Iterator[Problem]:
        if scenario.day_ahead.clearing != "stochastic":
            return
        needs = "stochastic clearing needs network: nodal, and pricing: lmp or pay_as_bid"
        if scenario.day_ahead.network != "nodal":
            yield (), f"{needs}; it cannot be combined with network: {scenario.day_ahead.network}"
        if scenario.day_ahead.pricing == "relaxed":
            yield (), f"{needs}; it cannot be combined with pricing: relaxed"
        if not scenario.real_time.enabled:
            yield (
                (),
                "stochastic clearing plans for real time, so it needs real_time.enabled: true",
            )
        labels = {label for a in scenario.assets for label in (a.asset_type, a.technology) if label}
        for field, known, what in (
            ("plants", [plant.name for plant in scenario.renewables], "renewable plant"),
            ("keep_reserves", [product.name for product in scenario.reserves], "reserve product"),
        ):
            for pattern in getattr(self, field):
                if not matching(pattern, known):
                    yield (field,), f"'{pattern}' matches no {what}{suggestion(pattern, known)}"
        if self.providers and not labels & set(self.providers):
            yield ("providers",), f"none is among the assets' {', '.join(sorted(labels))}"
        for product in scenario.reserves:
            if product.name in BALANCING.values() and (product.mw != 0 or product.held_in_real_time):
                yield (), f"the clearing decides the volume of '{product.name}'; rename your product"
        yield from self._supplied_problems(scenario)

    def _supplied_problems(self, scenario: "Scenario") -> Iterator[Problem]:
        plants = {plant.name: plant for plant in scenario.renewables}
        for index, case in enumerate(self.supplied):
            for name, series in case.mw.items():
                place = ("supplied", index, "mw", name)
                if name not in plants:
                    yield place, f"there is no renewable plant '{name}'{suggestion(name, plants)}"
                    continue
                most = scenario.sample(series, scenario.settled_hours).max() * plants[name].scale
                if most > plants[name].capacity_mw * (1 + 1e-9):
                    yield place, f"{most:g} MW is above the plant's max_mw ({plants[name].capacity_mw:g})"


def with_decided_reserves(scenario: "Scenario") -> "Scenario":
    """The scenario with what stochastic clearing adds to it. Applied twice, it changes nothing more.

    Balancing reserve takes the place of the products that real time releases to follow the wind.
    """
    from scenarios.rules import ReserveProduct  # That module needs this one first.

    if scenario.day_ahead.clearing != "stochastic":
        return scenario
    rules, notes = scenario.day_ahead.stochastic, []
    types = sorted({asset.asset_type for asset in scenario.assets} - {"renewable"}) or ["renewable"]
    decided = [
        ReserveProduct(
            name=name,
            direction=direction,
            mw=0,
            providers=rules.providers or tuple(types),
            response_minutes=rules.response_minutes,
            shortfall_price=scenario.scarcity.value_of_lost_load,
        )
        for direction, name in BALANCING.items()
    ]
    given = [product for product in scenario.reserves if product.name not in BALANCING.values()]
    kept = [
        product
        for product in given
        if product.held_in_real_time or any(matching(k, [product.name]) for k in rules.keep_reserves)
    ]
    if replaced := sorted(product.name for product in given if product not in kept):
        notes.append(
            f"stochastic clearing decides balancing reserve in place of {', '.join(replaced)}; "
            "day_ahead.stochastic.keep_reserves keeps a product"
        )
    if not rules.wind_plants(scenario):
        notes.append("no renewable plant is uncertain, so stochastic clearing has the forecast alone")
    new_notes = [note for note in notes if note not in scenario.notes]
    return scenario.model_copy(update={"reserves": (*kept, *decided), "notes": (*scenario.notes, *new_notes)})
