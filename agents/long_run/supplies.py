"""What each kind of asset brings to the merit order of the outlook."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agents.genco.costs import Rates, UnitCosts
from agents.interconnector.bids import border_bid
from agents.long_run.cases import HOURS, Cases
from scenarios.assets import MW_TOLERANCE, Asset, Load, Renewable, ThermalUnit
from scenarios.base import matching
from scenarios.kinds.drp import HouseholdGroup
from scenarios.kinds.interconnector import Interconnector
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.kinds.reservoir import Reservoir
from scenarios.profiles import Profile, Weather
from scenarios.scenario import Scenario
from scenarios.storage import Storage

# In place of a price: the step runs at any price, or after all others at the price of the dearest.
ANY_PRICE, LAST_RESORT = -np.inf, np.inf
# How long a resource of last resort must last, and the most hours of a day in which a store discharges.
_PEAK_HOURS, _DISCHARGE_HOURS = 4, 12


@dataclass(frozen=True, eq=False)
class Step:
    """`mw` is by case and hour, with one column if it holds all day. `offer` and `cost` are by day."""

    mw: np.ndarray
    offer: np.ndarray
    cost: np.ndarray

    @cached_property
    def level(self) -> bytes:
        """Steps with the same offers share a level of the merit order."""
        return self.offer.tobytes()


@dataclass(frozen=True, eq=False)
class Store:
    """The sizes are by case. `mwh` is what one cycle delivers, and `wear` is for a MWh delivered."""

    discharge_mw: np.ndarray
    charge_mw: np.ndarray
    mwh: np.ndarray
    efficiency: float
    wear: float


@dataclass(frozen=True, eq=False)
class Supply:
    """`demand_mw` is by case and hour. With `fixed_price`, a contract takes back any price above zero."""

    steps: tuple[Step, ...] = ()
    demand_mw: np.ndarray | None = None
    store: Store | None = None
    fixed_price: bool = False
    holds_reserve: bool = False

    def times(self, share: float) -> "Supply":
        """A part of it, or several that have the same luck."""
        if share == 1:
            return self
        store = self.store
        if store:
            sizes = store.discharge_mw * share, store.charge_mw * share, store.mwh * share
            store = Store(*sizes, store.efficiency, store.wear)
        steps = tuple(Step(step.mw * share, step.offer, step.cost) for step in self.steps)
        demand_mw = None if self.demand_mw is None else self.demand_mw * share
        return Supply(steps, demand_mw, store, self.fixed_price, self.holds_reserve)

    @cached_property
    def available_mw(self) -> np.ndarray:
        return sum((step.mw for step in self.steps), np.zeros((1, 1)))


class Supplies:
    """Of any assets, under one scenario's policy and series. Each is worked out once."""

    def __init__(self, scenario: Scenario, cases: Cases) -> None:
        self._scenario, self._cases, self._calendar = scenario, cases, cases.calendar
        self._known: dict[int, tuple[Asset, Supply]] = {}
        self._regions = {bus.name: bus.region for bus in scenario.buses}

    def of(self, asset: Asset) -> Supply:
        if id(asset) not in self._known:
            region = self._regions[asset.bus]
            holds = any(p.direction == "up" and p.admits(asset, region) for p in self._scenario.reserves)
            self._known[id(asset)] = asset, replace(self._describe(asset), holds_reserve=holds)
        return self._known[id(asset)][1]

    def _by_day(self, reference: float | str) -> np.ndarray:
        """By day and hour, with one column for a constant."""
        if isinstance(reference, str):
            return self._scenario.sample(reference, self._calendar.span)[self._calendar.periods]
        return np.full((len(self._calendar.dates), 1), float(reference))

    def by_case(self, reference: float | str) -> np.ndarray:
        return self._by_day(reference)[self._cases.day]

    def _daily(self, reference: float | str) -> np.ndarray:
        return np.asarray(self._by_day(reference).mean(axis=1))

    def _from_span(self, values: np.ndarray) -> np.ndarray:
        return values[self._calendar.periods[self._cases.day]]

    def _forecast(self, profile: Profile, reference: float | str) -> np.ndarray:
        return self._from_span(self._scenario.scaled(profile, reference, self._calendar.span))

    def _actual(self, name: str, expected: np.ndarray) -> np.ndarray:
        return (self._cases.actual_mw or {}).get(name, expected)

    def _drawn(self, name: str, profile: Profile) -> np.ndarray:
        mw = self._forecast(profile, profile.mw)
        if self._scenario.real_time.enabled:
            mw = mw * (1 + self._cases.errors(name, profile))
        scale = self._scenario.policy_scale(profile)
        return self._actual(name, mw.clip(0, profile.capacity_mw * scale if scale else 0.0))

    def _in_service(self, asset: Asset) -> np.ndarray:
        """By case, as a column."""
        out = np.zeros(len(self._calendar.dates), bool)
        for change in self._scenario.policy.changes:
            if any(matching(pattern, [asset.name]) for pattern in change.assets):
                out |= [change.keeps_out(day) for day in self._calendar.dates]
        return np.asarray(~out[self._cases.day, None])

    def _offered(self, mw: np.ndarray, cost: np.ndarray) -> Step:
        return Step(mw, cost.clip(*self._scenario.policy.offer_range).round(9), cost)

    def _step_at(self, mw: np.ndarray, offer: float, cost: np.ndarray | float = 0.0) -> Step:
        days = np.zeros(len(self._calendar.dates))
        return Step(mw, days + offer, days + cost)

    def _unit_steps(self, unit: ThermalUnit) -> Iterator[Step]:
        """No output that need not run is offered below the unit's lowest cost for a MWh."""
        policy, costs = self._scenario.policy, UnitCosts(unit)
        fuel_price = policy.fuel_prices.get(unit.fuel or "", unit.fuel_price)
        rates = Rates(
            *(self._daily(r)[:, None] for r in (fuel_price, policy.carbon_price, unit.marginal_cost))
        )
        edges = costs.corners_mw
        hourly = costs.hourly_cost(edges, rates)
        break_even = (hourly[:, edges > 0] / edges[edges > 0]).min(axis=1, keepdims=True)
        price = np.hstack([break_even, np.maximum(np.diff(hourly) / np.diff(edges), break_even)])

        most = self.by_case(unit.max_mw if unit.available_mw is None else unit.available_mw)
        least = self.by_case(unit.min_mw)
        most = most.clip(max=unit.max_mw) * (most + MW_TOLERANCE >= least) * self._in_service(unit)
        if self._scenario.forced_outages:
            most = most * self._cases.in_order(unit)[:, None]
        most = self._actual(unit.name, most)
        below = np.zeros((1, 1))
        if unit.must_run or unit.must_run_mw:
            wanted = self.by_case(unit.must_run_mw)
            below = np.minimum(np.maximum(wanted, least) * (unit.must_run | (wanted > 0)), most)
            if usual_mw := float(below.max()):
                cost = costs.hourly_cost(np.array([usual_mw]), rates)[:, 0] / usual_mw
                yield self._step_at(below, ANY_PRICE, cost)
        for corner, edge in enumerate(edges):
            if corner + 1 == len(edges) or not np.allclose(price[:, corner], price[:, corner + 1], 1e-9):
                top = np.maximum(np.minimum(most, edge), below)
                yield self._offered(top - below, price[:, corner])
                below = top

    def _renewable(self, plant: Renewable) -> Supply:
        mw, cost = self._drawn(plant.name, plant) * self._in_service(plant), self._daily(plant.marginal_cost)
        schemes = [
            s for s in self._scenario.policy.support if any(matching(p, [plant.name]) for p in s.assets)
        ]
        if schemes:
            cost = cost - schemes[-1].price
        forced = mw if plant.must_take else np.minimum(mw, self._forecast(plant, plant.min_mw))
        steps = (self._step_at(forced, ANY_PRICE, cost), self._offered(mw - forced, cost))
        return Supply(
            tuple(step for step in steps if step.mw.any()),
            fixed_price=bool(schemes) and schemes[-1].kind == "contract_for_difference",
        )

    def _store(self, store: Storage) -> Store:
        serves = self._in_service(store)[:, 0]
        efficiency = store.charge_efficiency * store.discharge_efficiency
        mwh = (store.max_mwh - store.min_mwh) * store.discharge_efficiency
        return Store(
            store.discharge_mw * serves,
            store.charge_limit_mw * serves,
            min(mwh, _DISCHARGE_HOURS * store.discharge_mw) * serves,
            efficiency,
            store.marginal_cost + store.charge_cost / efficiency,
        )

    def _reservoir(self, plant: Reservoir) -> Supply:
        """It runs its mean inflow evenly, and the rest of its size as a last resort."""
        inflow_mw = self._by_day(plant.inflow_mw).mean(axis=1)[self._cases.day] @ self._cases.weight
        even_mw = np.maximum(self.by_case(plant.min_mw), inflow_mw * plant.efficiency).clip(max=plant.max_mw)
        spare_mw = np.maximum(plant.sustained_mw(self._scenario, _PEAK_HOURS) - even_mw, 0)
        serves = self._in_service(plant)
        return Supply(
            (
                self._offered(even_mw * serves, self._daily(plant.marginal_cost)),
                self._step_at(spare_mw * serves, LAST_RESORT, plant.marginal_cost),
            )
        )

    def _border(self, border: Interconnector) -> Supply:
        days, case_day = len(self._calendar.dates), self._cases.day

        def sample(reference: float | str) -> np.ndarray:
            return np.broadcast_to(self._by_day(reference), (days, HOURS)).ravel()

        bid = border_bid(border, sample, self._scenario.scarcity, np.ones(days * HOURS, bool))
        serves = self._in_service(border)
        steps = []
        for mw, price in zip(bid.step_mw.T, bid.step_price.T, strict=True):
            daily = price.reshape(days, HOURS).mean(axis=1)
            steps.append(Step(mw.reshape(days, HOURS)[case_day] * serves, daily, daily))
        return Supply(tuple(steps), -bid.firm_mw.reshape(days, HOURS)[case_day] * serves)

    def _site(self, site: Asset) -> Supply:
        """Its forecast load less its own wind and sun, and what it can keep up as a last resort."""
        demand_mw = self._from_span(site.forecast_load_mw(self._scenario, self._calendar.span))
        # Households share one profile of the sun, for each MW of their panels.
        scale = math.fsum(h.pv_kw for h in site.members) / 1000 if isinstance(site, HouseholdGroup) else 1.0
        for profile in site.profiles().values():
            if isinstance(profile, Weather):
                demand_mw = demand_mw - scale * self._forecast(profile, profile.mw)
        spare_mw = self.by_case(site.sustained_mw(self._scenario, _PEAK_HOURS))
        if isinstance(site, InterruptibleLoad):
            spare_mw = site.curtailable_share * demand_mw
        return Supply((self._step_at(spare_mw, LAST_RESORT),), demand_mw)

    def _describe(self, asset: Asset) -> Supply:
        if isinstance(asset, ThermalUnit):
            return Supply(tuple(self._unit_steps(asset)) if asset.max_mw else ())
        if isinstance(asset, Renewable):
            return self._renewable(asset)
        if isinstance(asset, Load):
            mw = self._drawn(asset.name, asset)
            return Supply(tuple(self._step_at(mw * s.share, s.price, s.price) for s in asset.responsive), mw)
        if isinstance(asset, Storage):
            return Supply(store=self._store(asset))
        if isinstance(asset, Reservoir):
            return self._reservoir(asset)
        return self._border(asset) if isinstance(asset, Interconnector) else self._site(asset)
