"""The study's keys, and the names of its cases."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from scenarios.base import Input, NonNegative, Share
from scenarios.households import Household, Population
from scenarios.kinds.drp import Preferences
from scenarios.references import OR_FILE
from simulation.studies.price_history import PriceHistory

#: What each mix of devices takes away from every household.
WITHOUT: dict[str, dict[str, Any]] = {
    "response": {"pv_kw": 0.0, "battery_kwh": 0.0, "vehicle_kwh": 0.0, "trips": ()},
    "+ PV": {"battery_kwh": 0.0, "vehicle_kwh": 0.0, "trips": ()},
    "+ battery": {"vehicle_kwh": 0.0, "trips": ()},
    "+ vehicle": {},
}
ALL_DEVICES = "+ vehicle"
LINEAR, PIECEWISE = RULES = "linear_rules", "piecewise_rules"
SOURCES = "reduction", "purchases", "sales"

Shares = Annotated[tuple[Share, ...], Field(max_length=30)]


class Flexibility(Input):
    generate: Population = Population(count=40)
    households: Annotated[tuple[Household, ...], OR_FILE] = ()
    """Your own, in place of generated ones. Give their loads as a constant and a `load_shape`."""
    metered: str | None = None
    """A folder with a table for each home, whose mean day of `non_shiftable_load` becomes a baseline."""
    history: PriceHistory | None = None
    """The forecast is the mean of the week before `day`, and the test begins on `day`. Absent: synthetic."""
    peak_price: NonNegative = 90.0
    """Of the synthetic price forecast."""
    real_time_premium: Annotated[float, Field(ge=-1, le=100)] = 0.0
    """The share by which synthetic real-time prices exceed day-ahead ones, on average."""
    accounts: Literal["paper", "contract"] = "paper"
    """The dissertation's objective, or the provider's money under the contract of the simulated market."""
    one_meter: bool = False
    """A household sells PV only in hours in which it buys nothing and serves no moved load."""
    retail_price: NonNegative = 60.0
    feed_in_price: NonNegative = 25.0
    incentive_price: NonNegative = 30.0
    preferences: Preferences = Preferences()
    """The built-in study has the dissertation's weights."""
    budgets: Shares = (0.25, 0.5, 0.75, 1)
    """Shares of the hours, for all three budgets at once."""
    tested_budgets: Shares = (0.01, 0.02, 0.03, 0.04)
    """Further ones, tried with all devices."""
    test_days: Annotated[int, Field(ge=1, le=1000)] | None = None
    """The new days on which each plan is then followed. Absent: 7 of `history`, or 200 synthetic ones."""
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.005
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _has_one_source_of_prices(self) -> Self:
        if self.history and self.real_time_premium:
            raise ValueError("real_time_premium is for synthetic prices, and cannot go with history")
        return self

    @property
    def new_day_count(self) -> int:
        return self.test_days or (7 if self.history else 200)

    @property
    def has_real_time_prices(self) -> bool:
        return self.history is None or self.history.real_time is not None
