"""Demand response providers and their households. Prices are for a MWh."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input, NonNegative, Share
from scenarios.charges import ALL_CHARGES, Charge
from scenarios.clock import Horizon
from scenarios.households import Household, Population
from scenarios.kinds.base import Owner
from scenarios.profiles import Demand, Profile, Sampler, Weather
from scenarios.references import OR_FILE, SeriesRef

_generated = lru_cache(8)(Population.households)

RESULT_COLUMNS = {
    "household_bills": "day:text agent:text resource:text household:text forgone_mwh stored_mwh incentive "
    "charges charges_without bill bill_without"
}


class Preferences(Input):
    """What the households like beside money, for each MWh. It guides the plan and is paid to nobody."""

    restored: NonNegative = 0.0
    """Curtailed load that is served after all, from the home's own PV or battery."""
    shifted: NonNegative = 0.0
    """Shifted load, times the hour's `shift_comfort`."""
    discharged: NonNegative = 0.0
    """A battery's output."""
    discharge_margin: NonNegative = 0.0
    """A weight without a unit, on a battery's output times `retail_price` less the market's price."""
    kept: NonNegative = 0.0
    """PV that is not sold."""


class HouseholdGroup(Asset):
    """Households at one bus, under one sky."""

    asset_type = "households"
    agent_kind = "drp"
    serves_consumers = True
    capacity_devices = (("homes", "reduction_mw"),)

    households: Annotated[tuple[Household, ...], OR_FILE, Field(max_length=100_000)] = ()
    generate: Population | None = None
    solar: Weather | None = None
    """Its `mw` is the output of each kW of PV, in kW."""
    load_error_sd: Share = 0.0
    """Of all baselines together, as a share."""
    tariff: SeriesRef | None = None
    """What households pay for their load. Absent: each day's mean day-ahead price, weighted by baseline."""
    retail_price: SeriesRef = 60.0
    """What they pay for charging a vehicle."""
    feed_in_price: SeriesRef = 25.0
    """What they get for the output of their PV."""
    incentive_price: SeriesRef = 20.0
    """The base rate for a reduction."""
    passed_charges: tuple[Charge, ...] = ALL_CHARGES
    """The market's charges that the provider passes on to them."""
    preferences: Preferences = Preferences()

    @property
    def members(self) -> list[Household]:
        return [*self.households, *(_generated(self.generate) if self.generate else ())]

    def profiles(self) -> dict[str, Profile]:
        return {
            "load": Demand(mw=1.0, error_sd=self.load_error_sd),
            **({"solar": self.solar} if self.solar else {}),
        }

    def baseline_kw(self, sample: Callable[[float | str], np.ndarray], clock_hours: np.ndarray) -> np.ndarray:
        """By household and period, before the policy's scale."""
        return np.array(
            [
                sample(h.load_kw) * (np.take(h.load_shape, clock_hours) if h.load_shape else 1)
                for h in self.members
            ]
        )

    def _baseline_mw(self, sampler: Sampler, hours: Horizon) -> np.ndarray:
        kw = self.baseline_kw(
            lambda series: sampler.sample(series, hours), hours.clock_hours(sampler.timezone)
        )
        return kw * sampler.load_scale / 1000

    def forecast_load_mw(self, sampler: Sampler, hours: Horizon) -> np.ndarray:
        return np.asarray(self._baseline_mw(sampler, hours).sum(axis=0))

    def sustained_mw(self, sampler: Sampler, hours: float) -> float:
        shares = [
            h.curtailable_share * (h.max_events > 0 and h.max_event_hours >= hours) for h in self.members
        ]
        week = sampler.settled_hours
        return float(
            (shares @ self._baseline_mw(sampler, Horizon(week.start, 60, min(week.periods, 168)))).min()
        )

    @model_validator(mode="after")
    def _has_households(self) -> Self:
        if not self.households and not self.generate:
            raise ValueError("give households, generate, or both")
        return self


class HouseholdPlanning(Input):
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    """The relative gap to which the households' plan is proven."""
    steps: Annotated[int, Field(ge=1, le=100)] = 10
    """The steps into which their blocks are merged for the bid."""


class DeterministicPlanning(HouseholdPlanning):
    """Plan for the forecast. A provider of interruptible loads has this strategy, and offers at cost."""

    name: Literal["deterministic"] = "deterministic"


class RobustPlanning(HouseholdPlanning):
    """Plan for the worst prices and PV within budgets, with rules that answer to what comes."""

    name: Literal["linear_rules", "piecewise_rules"] = "linear_rules"
    adapt_to: Literal["pv", "prices_and_pv"] = "pv"
    """What the rules follow. With `prices_and_pv`, the bid also offers the load that own PV can serve."""
    selling_budget: Share = 0.25
    """The share of the day's hours in which the selling price may fall in full."""
    buying_budget: Share = 0.25
    pv_budget: Share = 0.25
    price_deviation: Annotated[float, Field(ge=0, le=100)] = 0.2
    """A full move, as a share of the forecast."""
    pv_deviation: Share = 0.5


class DrpSpec(Owner):
    """A demand response provider, with household groups or with interruptible loads."""

    kind: Literal["drp"] = "drp"
    strategy: Annotated[DeterministicPlanning | RobustPlanning, *BY_NAME] = DeterministicPlanning()
