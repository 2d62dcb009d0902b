"""A whole scenario, resolved: every table read and every series at hand."""

import math
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, InstanceOf

from scenarios.assets import Asset, Load, Renewable, ThermalUnit
from scenarios.base import Input, IsoDate, Name, Positive, TimeZone, matching
from scenarios.clock import Horizon, market_day, midnight
from scenarios.forecasting import ForecastRules
from scenarios.grid import Bus, DcLink, Line
from scenarios.kinds.capacity import CapacityRules
from scenarios.kinds.drp import HouseholdGroup
from scenarios.kinds.genco import ExchangeStrategy
from scenarios.kinds.interconnector import Interconnector
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.kinds.mes import Hub
from scenarios.kinds.reservoir import Reservoir
from scenarios.kinds.retailer import RetailBook
from scenarios.kinds.vpp import VirtualPlant
from scenarios.lives import life_end
from scenarios.overview import Displayed, Overview
from scenarios.participants import AgentSpec
from scenarios.policy import Conditions, Policy
from scenarios.profiles import Demand, Profile, Weather
from scenarios.rules import DayAhead, Output, RealTime, ReserveProduct, Scarcity, Security
from scenarios.series import TimeSeries
from scenarios.storage import Storage

FORMAT_VERSION = 1
ASSET_TABLES = (
    "units", "renewables", "loads", "storage", "household_groups", "interruptible_loads", "retail_books",
    "hubs", "virtual_plants", "interconnectors", "reservoirs",
)  # fmt: skip
TABLES = ("buses", "lines", "dc_links", *ASSET_TABLES, "reserves", "agents")


class Scenario(Displayed, Input):
    """A whole market. It cannot be changed, and its attributes are the keys of a scenario file."""

    # What it was loaded from (scenarios.recipe). As a slot, it is neither compared, copied nor pickled.
    __slots__ = ("_recipe",)

    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    name: Name
    """Default: the file's name."""
    description: str = ""
    start: IsoDate
    """The first day. Default: that of an imported case."""
    days: Annotated[int, Field(ge=1, le=3660)] = 1
    timezone: TimeZone = "UTC"
    """Where market days begin and end, and the zone of times written without one."""
    currency: Annotated[str, Field(min_length=1, max_length=12, pattern=r"^[^\x00-\x1f]+$")] = "$"
    """A label for all money in reports and the summary. Nothing is converted."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    forced_outages: bool = False
    """Draw outages from each unit's `outage_rate`."""
    base_mva: Positive = 100.0
    day_ahead: DayAhead = DayAhead()
    real_time: RealTime = RealTime()
    forecast: ForecastRules = ForecastRules()
    output: Output = Output()
    scarcity: Scarcity = Scarcity()
    security: Security = Security()
    policy: Policy = Policy()
    capacity: CapacityRules | None = None
    """Absent: there is no capacity market."""
    buses: Annotated[tuple[Bus, ...], Field(min_length=1)]
    lines: tuple[Line, ...] = ()
    dc_links: tuple[DcLink, ...] = ()
    units: tuple[ThermalUnit, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    loads: tuple[Load, ...] = ()
    storage: tuple[Storage, ...] = ()
    household_groups: tuple[HouseholdGroup, ...] = ()
    interruptible_loads: tuple[InterruptibleLoad, ...] = ()
    retail_books: tuple[RetailBook, ...] = ()
    hubs: tuple[Hub, ...] = ()
    virtual_plants: tuple[VirtualPlant, ...] = ()
    interconnectors: tuple[Interconnector, ...] = ()
    reservoirs: tuple[Reservoir, ...] = ()
    reserves: tuple[ReserveProduct, ...] = ()
    agents: tuple[AgentSpec, ...] = ()
    series: dict[str, InstanceOf[TimeSeries]] = Field(default_factory=dict)
    """Time series by name."""
    notes: tuple[str, ...] = ()
    """Warnings about the input, repeated in the results."""

    @property
    def assets(self) -> tuple[Asset, ...]:
        return tuple(asset for table in ASSET_TABLES for asset in getattr(self, table))

    @property
    def profiled(self) -> tuple[Renewable | Load, ...]:
        return (*self.renewables, *self.loads)

    @property
    def plants(self) -> tuple[ThermalUnit | Renewable | Storage | Reservoir, ...]:
        return (*self.units, *self.renewables, *self.storage, *self.reservoirs)

    @property
    def has_turnover(self) -> bool:
        """Whether plants may enter or leave otherwise than by the policy's changes."""
        rules = self.capacity
        by_auction = rules is not None and (rules.retire_uncleared or any(c.candidate for c in rules.costs))
        return by_auction or any(plant.life_years is not None for plant in self.plants)

    @property
    def switchable(self) -> list[str]:
        """What a policy can put in or out of service."""
        tables = ("lines", "dc_links", "units", "renewables", "storage", "interconnectors", "reservoirs")
        return [row.name for table in tables for row in getattr(self, table)]

    @property
    def exchange_units(self) -> list[str]:
        """The names of the thermal units whose owners commit them for an exchange."""
        owners = {agent.name for agent in self.agents if isinstance(agent.strategy, ExchangeStrategy)}
        return [unit.name for unit in self.units if unit.owner in owners]

    @property
    def load_scale(self) -> float:
        return self.policy.load_scale

    @property
    def dates(self) -> list[date]:
        return [self.start + timedelta(days=offset) for offset in range(self.days)]

    @property
    def settled_hours(self) -> Horizon:
        start = midnight(self.start, self.timezone)
        end = midnight(self.start + timedelta(days=self.days), self.timezone)
        return Horizon(start, 60, (end - start) // 60)

    @property
    def forecast_hours(self) -> Horizon:
        """The settled hours and the last day's look-ahead."""
        real_time = math.ceil((self.real_time.window - 1) * self.real_time.minutes / 60)
        settled = self.settled_hours
        return Horizon(settled.start, 60, settled.periods + max(self.day_ahead.lookahead_hours, real_time))

    @property
    def kept_hours(self) -> Horizon:
        """The hours of each series that are kept, as far as it has them."""
        history = 24 * self.day_ahead.stochastic.history_days * (self.day_ahead.clearing == "stochastic")
        before, beyond = map(max, zip((history, 0), *(a.series_reach() for a in self.assets), strict=True))
        periods = max(self.forecast_hours.periods, self.settled_hours.periods + beyond)
        if self.interpolates:  # The last half hour leads towards the hour after it.
            periods = max(periods, self.forecast_hours.periods + 1)
        return Horizon(self.settled_hours.start - 60 * before, 60, before + periods)

    @property
    def interpolates(self) -> bool:
        return self.real_time.interpolate and self.real_time.enabled and self.real_time.minutes < 60

    def in_intervals(self, series: TimeSeries, horizon: Horizon) -> np.ndarray:
        """A series of load or weather by period: interpolated in real time if the rules say so."""
        return (
            series.interpolate(horizon)
            if self.interpolates and horizon.minutes < 60
            else series.sample(horizon)
        )

    def sample(self, reference: float | str, horizon: Horizon) -> np.ndarray:
        """A constant or a named series, as a value for each period."""
        if isinstance(reference, str):
            return self.series[reference].sample(horizon)
        return np.full(horizon.periods, reference, dtype=float)

    def policy_scale(self, profile: Profile) -> float:
        if isinstance(profile, Demand):
            return self.policy.load_scale
        return self.policy.renewable_scale if isinstance(profile, Weather) else 1.0

    def scaled(self, profile: Profile, reference: float | str, horizon: Horizon) -> np.ndarray:
        """One of a profile's series in megawatts, with its own scale and the policy's."""
        factor = self.policy_scale(profile)
        if not (isinstance(reference, str) and self.interpolates and horizon.minutes < 60):
            return self.sample(reference, horizon) * (profile.scale * factor)
        # The value after the run, towards which its last half hour leads, has passed no check.
        mw = self.series[reference].interpolate(horizon) * profile.scale
        return np.clip(mw, 0, profile.capacity_mw) * factor

    def conditions(self, day: date) -> Conditions:
        return self.conditions_in(market_day(day, self.timezone))

    def conditions_in(self, hours: Horizon) -> Conditions:
        policy = self.policy
        plants = [plant.name for plant in self.renewables]

        def mean(reference: float | str) -> float:
            return float(self.sample(reference, hours).mean()) if isinstance(reference, str) else reference

        conditions = Conditions(
            mean(policy.carbon_price),
            {fuel: mean(price) for fuel, price in policy.fuel_prices.items()},
            {name: s for s in policy.support for pattern in s.assets for name in matching(pattern, plants)},
            policy.load_scale,
            policy.renewable_scale,
        )
        if policy.price_period == "day":
            return conditions
        beyond = self.forecast_hours.periods - self.settled_hours.periods
        ahead, carbon = Horizon(hours.start, 60, hours.periods + beyond), policy.carbon_price
        return replace(
            conditions,
            hourly_carbon_price=self.sample(carbon, ahead) if isinstance(carbon, str) else None,
            hourly_fuel_prices={
                fuel: self.sample(price, ahead)
                for fuel, price in policy.fuel_prices.items()
                if isinstance(price, str)
            },
        )

    def kept_out(self, day: date, *actions: str) -> set[str]:
        """The lines and plants that the policy's changes of these kinds keep out on this day."""
        changes = [c for c in self.policy.changes if c.action in actions and c.keeps_out(day)]
        return {name for c in changes for pattern in c.assets for name in matching(pattern, self.switchable)}

    def past_their_life(self, day: date) -> set[str]:
        """Without the capacity market's candidates, whose lives begin when it has them built."""
        ended = set()
        for plant in self.plants:
            if plant.life_years is None or day < life_end(self.start, plant.life_years):
                continue
            adding = [change for change in self.policy.changes if change.action == "add"]
            added = [c.date for c in adding if any(matching(p, [plant.name]) for p in c.assets)]
            is_candidate = self.capacity is not None and self.capacity.costs_of(plant).candidate
            if not is_candidate and day >= life_end(max([self.start, *added]), plant.life_years):
                ended.add(plant.name)
        return ended

    def out_of_service(self, day: date) -> frozenset[str]:
        """What the policy keeps out on this day, the plants past their life, and the units of no size."""
        out = self.kept_out(day, "add", "retire", "outage") | self.past_their_life(day)
        return frozenset(out | {unit.name for unit in self.units if not unit.max_mw})

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.days} day(s) from {self.start}>"

    def _overview(self) -> Overview:
        markets = "no real-time market"
        if self.real_time.enabled:
            markets = f"real time every {self.real_time.minutes} minutes"
        if self.capacity:
            markets += ", and a capacity market"
        counts = ", ".join(f"{table} {len(rows):,}" for table in TABLES if (rows := getattr(self, table)))
        rules, owned = self.day_ahead, Counter(asset.owner for asset in self.assets)
        sentences = [
            f"It runs {self.days:,} day(s) from {self.start} in {self.timezone}, with seed {self.seed}.",
            f"Day-ahead clearing is {rules.clearing}, the network {rules.network} and the pricing "
            f"{rules.pricing}. There is {markets}.",
            f"Its tables have these rows: {counts}.",
        ]
        agents = [
            {
                "agent": a.name,
                "kind": a.kind,
                "strategy": (a.plugin or a.strategy).name,
                "assets": owned[a.name],
            }
            for a in self.agents
        ]
        return Overview(
            f"Scenario {self.name}",
            [*filter(None, [self.description]), *sentences],
            {"Agents": pd.DataFrame(agents)},
            self.notes,
        )
