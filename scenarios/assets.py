"""The things that agents own."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.base import (
    LARGEST,
    Capacity,
    Input,
    Name,
    NonNegative,
    Number,
    Positive,
    Share,
    is_zero,
)
from scenarios.clock import Horizon
from scenarios.curves import Curve, curve_problem
from scenarios.profiles import Demand, Profile, Sampler, Weather
from scenarios.references import PriceRef, SeriesRef

Efficiency = Annotated[float, Field(ge=0.01, le=1)]
# Folded into another field as it is read, and so never stored.
Shorthand = Annotated[float, Field(ge=0, le=LARGEST, exclude=True)]

MW_TOLERANCE = 1e-6
DAYS_A_YEAR = 365
LifeYears = Annotated[float, Field(ge=0, le=1000)]
_FIXED_COST_KEYS = (
    "fixed_cost_per_mw_year", "fixed_cost_per_year", "investment_cost_per_mw_year",
    "investment_cost_per_year",
)  # fmt: skip
# Above that of any plant in MWh, GJ or MMBtu for each MWh, and below that of any in Btu or kJ for each kWh.
_HIGHEST_HEAT_RATE = 100


def without_if_zero(row: Any, size: str, *dependent: str) -> Any:
    """So that a sweep of sizes can start at 0 without changing the keys that depend on the size."""
    if isinstance(row, dict) and is_zero(row.get(size)):
        return {key: value for key, value in row.items() if key not in dependent}
    return row


class Asset(Input):
    asset_type: ClassVar[str]
    agent_kind: ClassVar[str]
    #: What it takes from the grid counts as consumption, and what it pays as consumers' payment.
    serves_consumers: ClassVar[bool] = False

    #: The device quantities that count as capacity delivered. If there are none, its injection counts.
    capacity_devices: ClassVar[tuple[tuple[str, str], ...]] = ()

    name: Name
    bus: Name
    owner: Name | None = None
    """The agent that bids it. Absent: the agent whose `assets` match it, else one of its own name."""
    technology: Name | None = None
    """A label that a reserve product's `providers` can name."""
    reserve_price: NonNegative = 0.0
    """Asked for each MW of reserve held for an hour."""
    fixed_cost_per_mw_year: NonNegative | None = None
    """What closing a plant would save, for each MW of its `max_mw`, or of a store's `discharge_mw`."""
    investment_cost_per_mw_year: NonNegative | None = None
    """The annuity that pays for building a plant, for each such MW. Closing does not save it."""
    fixed_cost_per_year: NonNegative | None = None
    """A fixed cost of the whole asset, of whatever kind, beside that for each MW."""
    investment_cost_per_year: NonNegative | None = None
    """An annuity of the whole asset, beside that for each MW."""
    life_years: LifeYears | None = None
    """How long a plant lasts from the first day, or from the day on which it enters. Absent: for ever."""

    @property
    def fixed_cost_keys(self) -> list[str]:
        """Those of its own fixed and investment costs that are above 0."""
        return [key for key in _FIXED_COST_KEYS if getattr(self, key)]

    def profiles(self) -> dict[str, Profile]:
        """Its uncertain quantities, by label. An asset that is itself a profile has the empty label."""
        return {"": self} if isinstance(self, Profile) else {}

    def sustained_mw(self, sampler: Sampler, hours: float) -> float:
        """The supply, or the cut in demand, that it can be counted on to keep up for this long."""
        return 0.0

    def forecast_load_mw(self, sampler: Sampler, hours: Horizon) -> np.ndarray:
        """The electric demand behind it."""
        demands = [profile for profile in self.profiles().values() if isinstance(profile, Demand)]
        return sum((sampler.scaled(one, one.mw, hours) for one in demands), np.zeros(hours.periods))

    def fuels(self) -> set[str]:
        """The fuels whose price enters its costs."""
        return set()

    def series_reach(self) -> tuple[int, int]:
        """How many hours of series before the run, and beyond each day's start, its owner has a use for."""
        return 0, 0


class Start(Input):
    """One kind of start, from hot to cold."""

    after_hours: NonNegative = 0.0
    """The down time from which it applies."""
    cost: NonNegative = 0.0
    """Cost other than fuel."""
    cost_per_mw: Shorthand = 0.0
    """For each MW of the unit's `max_mw`, beside `cost`."""
    fuel: NonNegative = 0.0
    """Fuel burnt."""


class ThermalUnit(Asset):
    """A unit that is started and stopped. Its hourly cost is the sum of all cost fields given."""

    asset_type = "unit"
    agent_kind = "genco"

    max_mw: Capacity
    """A unit of 0 MW is out of service, whatever its minimum and its initial status."""
    min_mw: SeriesRef = 0.0
    """The least output while it is on."""
    available_mw: SeriesRef | None = None
    """The most output in each hour, up to `max_mw`. Below `min_mw`, or at 0, the unit is out."""
    must_run_mw: SeriesRef = 0.0
    """Where it is above 0, the unit is on at no less than this, as far as it is available."""
    fuel: Name | None = None
    no_load_cost: Number = 0.0
    """For each hour on."""
    marginal_cost: PriceRef = 0.0
    """For each MWh."""
    quadratic_cost: NonNegative = 0.0
    """Times output squared, for each hour."""
    quadratic_steps: Annotated[int, Field(ge=1, le=100)] = 4
    """The equal steps in which a quadratic cost is offered."""
    cost_curve: Curve = ()
    """Convex `[MW, cost per hour]` points that span `min_mw` to `max_mw`."""
    fuel_curve: Curve = ()
    """Convex `[MW, fuel per hour]` points that span `min_mw` to `max_mw`."""
    heat_rate: Shorthand = 0.0
    """Fuel for each MWh, in the unit of `fuel_price`. It is short for a straight `fuel_curve`."""
    efficiency: Annotated[Efficiency | None, Field(exclude=True)] = None
    """Output for each MWh of fuel. It is short for a `heat_rate` of 1 over it, with fuel counted in MWh."""
    fuel_price: NonNegative = 0.0
    """For each unit of fuel. Needed with a `fuel_curve`, unless the policy prices the fuel."""
    co2_t_per_fuel: NonNegative = 0.0
    co2_t_per_mwh: NonNegative = 0.0
    start_cost: NonNegative = 0.0
    """For every start, beside that of its kind."""
    start_cost_per_mw: Shorthand = 0.0
    """For every start and each MW of `max_mw`, beside `start_cost`."""
    starts: tuple[Start, ...] = ()
    """Kinds of start, hottest first. One that costs less than a hotter one is offered at that one's cost."""
    shut_down_cost: NonNegative = 0.0
    ramp_up_mw_per_hour: Positive | None = None
    """Absent: unlimited."""
    ramp_down_mw_per_hour: Positive | None = None
    """Absent: unlimited."""
    start_up_mw: NonNegative | None = None
    """The most output throughout a run's first hour. Absent, and at most: `min_mw` plus an hour's ramp."""
    shut_down_mw: NonNegative | None = None
    """The most output throughout a run's last hour. Absent, and at most: `min_mw` plus an hour's ramp."""
    min_up_hours: NonNegative = 0.0
    min_down_hours: NonNegative = 0.0
    must_run: bool = False
    """Its owner keeps it on, and so gets no make-whole payment."""
    fast_start: bool = False
    """The operator may start it in real time."""
    initial_on: bool | None = None
    """Status before the first day. Absent: as the warm-up finds best."""
    initial_hours: NonNegative | None = None
    """Hours in that status. Absent: long enough to change it, and to be cold if off."""
    initial_mw: NonNegative | None = None
    """Output before the first day. Absent: `min_mw` if on."""
    outage_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of time on forced outage, where `forced_outages` is set."""
    repair_hours: Positive = 24.0
    """The mean length of a forced outage."""

    @property
    def lowest_mw(self) -> float:
        """Its minimum, or if that is a series, the output from which its costs are known."""
        if not isinstance(self.min_mw, str):
            return self.min_mw
        firsts = [curve[0][0] for curve in (self.cost_curve, self.fuel_curve) if curve]
        return min(max([0.0, *firsts]), self.max_mw)

    @property
    def hourly_limits(self) -> list[str]:
        """The keys by which its limits may differ from hour to hour."""
        given = {
            "min_mw": isinstance(self.min_mw, str),
            "available_mw": self.available_mw is not None,
            "must_run_mw": bool(self.must_run_mw),
        }
        return [key for key, is_given in given.items() if is_given]

    def fuels(self) -> set[str]:
        burns = self.fuel_curve or any(start.fuel for start in self.starts)
        return {self.fuel} if self.fuel and burns else set()

    def sustained_mw(self, sampler: Sampler, hours: float) -> float:
        """With `available_mw`, its mean over the run's days counts."""
        mw = self.max_mw
        if self.available_mw is not None:
            most, least = (
                sampler.sample(one, sampler.settled_hours) for one in (self.available_mw, self.min_mw)
            )
            mw = float((most.clip(max=mw) * (most + MW_TOLERANCE >= least)).mean())
        return mw * (1 - self.outage_rate)

    @model_validator(mode="before")
    @classmethod
    def _idle_if_empty(cls, row: Any) -> Any:
        return without_if_zero(
            row, "max_mw", "min_mw", "must_run", "must_run_mw", "initial_on", "initial_hours", "initial_mw"
        )

    @model_validator(mode="after")
    def _heat_rate_as_curve(self) -> Self:
        if self.efficiency:
            if self.heat_rate or self.fuel_curve:
                raise ValueError("give only one of efficiency, heat_rate and fuel_curve")
            vars(self).update(heat_rate=1 / self.efficiency, efficiency=None)
        if self.heat_rate and self.fuel_curve:
            raise ValueError("give heat_rate or fuel_curve, not both")
        if self.heat_rate > _HIGHEST_HEAT_RATE:
            raise ValueError(
                f"heat_rate ({self.heat_rate:g}) is fuel for each MWh; divide Btu/kWh or kJ/kWh by 1,000, "
                "or give a fuel_curve"
            )
        if self.heat_rate:
            mw = self.max_mw or 1.0
            vars(self).update(fuel_curve=((0.0, 0.0), (mw, mw * self.heat_rate)), heat_rate=0.0)
        return self

    @model_validator(mode="after")
    def _start_costs_in_full(self) -> Self:
        if self.start_cost_per_mw or any(start.cost_per_mw for start in self.starts):
            mw = self.max_mw
            costs = [start.cost + start.cost_per_mw * mw for start in self.starts]
            if max([common := self.start_cost + self.start_cost_per_mw * mw, *costs]) > LARGEST:
                raise ValueError(f"a start costs more than {LARGEST:g}")
            starts = tuple(
                Start(after_hours=start.after_hours, cost=cost, fuel=start.fuel)
                for start, cost in zip(self.starts, costs, strict=True)
            )
            vars(self).update(start_cost=common, start_cost_per_mw=0.0, starts=starts)
        return self

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        for field in ("min_mw", "must_run_mw"):
            if not isinstance(mw := getattr(self, field), str) and mw > self.max_mw:
                raise ValueError(f"{field} ({mw:g}) is above max_mw ({self.max_mw:g})")
        for field in ("start_up_mw", "shut_down_mw"):
            if (limit := getattr(self, field)) is not None and limit < self.lowest_mw:
                raise ValueError(f"{field} ({limit:g}) is below min_mw ({self.lowest_mw:g})")
        if self.initial_on is None and (self.initial_hours is not None or self.initial_mw is not None):
            raise ValueError("initial_hours and initial_mw need initial_on")
        low, high = (self.lowest_mw, self.max_mw) if self.initial_on else (0, 0)
        if self.initial_mw is not None and not low - MW_TOLERANCE <= self.initial_mw <= high + MW_TOLERANCE:
            raise ValueError(
                f"initial_mw ({self.initial_mw:g}) must be from {low:g} to {high:g} in that status"
            )
        return self

    @model_validator(mode="after")
    def _costs_rise(self) -> Self:
        for field in ("cost_curve", "fuel_curve"):
            if not (points := getattr(self, field)):
                continue
            if problem := curve_problem(points):
                raise ValueError(f"{field}: {problem}")
            low, high = self.lowest_mw, self.max_mw
            short = points[0][0] > low + MW_TOLERANCE or points[-1][0] < high - MW_TOLERANCE
            if short and self.max_mw:
                raise ValueError(f"{field} must span min_mw to max_mw ({low:g} to {high:g})")
        for hotter, colder in pairwise(self.starts):
            if colder.after_hours <= hotter.after_hours:
                raise ValueError("starts: after_hours must rise from one kind of start to the next")
        return self


class Renewable(Weather, Asset):
    """A plant that can produce up to what the weather allows."""

    asset_type = "renewable"
    agent_kind = "genco"

    fuel: Name | None = None
    marginal_cost: PriceRef = 0.0
    """For each MWh."""
    must_take: bool = False
    """All of its output is self-scheduled."""
    min_mw: SeriesRef = 0.0
    """The part of its output that is self-scheduled."""


class DemandStep(Input):
    """A part of a load that is bought only up to a price."""

    share: Share
    """Of the load in each period."""
    price: Number
    """The most that it pays for a MWh."""


class Load(Demand, Asset):
    """Demand at a bus."""

    asset_type = "load"
    agent_kind = "load"
    serves_consumers = True

    responsive: tuple[DemandStep, ...] = ()
    """The parts that answer to price; the rest is fixed."""
    retail_price: Number = 0.0
    """What its customers pay their supplier for a MWh."""

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if (total := sum(step.share for step in self.responsive)) > 1 + 1e-9:
            raise ValueError(f"the responsive shares add up to {total:g}, which is more than 1")
        return self
