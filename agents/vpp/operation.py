"""One virtual plant through the day: its model for bidding, and the record of what it then does."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from agents.bidding.portfolio import Devices, Portfolio, Unit
from agents.bidding.schedule import USUAL_SPREAD, value_after
from agents.bidding.site import Site, state_after
from agents.genco.costs import Rates, UnitCosts
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Payment
from agents.storage.model import drawn_mw, storage_limits
from agents.vpp.balances import Nomination
from agents.vpp.feeder import FeederCuts, PlantFeeder
from agents.vpp.model import Outlook, PlantState, load_plant, plant_template
from agents.vpp.scheduling import Schedule
from markets.bids import CurveBid, ReserveOffer
from markets.outcome import Award
from optimization.storage import EndValue
from scenarios.kinds.vpp import VirtualPlant

_NOTICEABLE_MW = 1e-4


def _unbacked_price(notice: Notice) -> float:
    """What a MWh of unbacked contract counts as: less than a missed award, and more than reserve."""
    return notice.scarcity.value_of_lost_load / 2


@dataclass(frozen=True, eq=False)
class _Dispatch:
    """By period, after the device, generator or store. A generator's output includes what it dumps."""

    injection_mw: np.ndarray
    dumped_mw: np.ndarray
    on: np.ndarray
    level_mwh: np.ndarray
    load_mw: np.ndarray
    served_mw: np.ndarray

    @property
    def output_mw(self) -> np.ndarray:
        return np.asarray(self.injection_mw[: len(self.on)] + self.dumped_mw)


class PlantSite(Site):
    """Its agent calls `nominate` and sets `reserve_offers` from each day's plan."""

    def __init__(self, plant: VirtualPlant) -> None:
        super().__init__(plant, USUAL_SPREAD)
        self.plant, self.state = plant, PlantState.initial(plant)
        self.contract_mw = np.zeros((0, 0))
        self._nomination: Nomination | None = None
        self.reserve_offers: tuple[ReserveOffer, ...] = ()
        self._feeder = PlantFeeder(plant) if plant.feeder else None
        self._store_rows = plant.store_rows
        self._stores = {f"device_{d}": store for d, store in zip(self._store_rows, plant.stores, strict=True)}

    def nominate(self, plan: Schedule, load_mw: np.ndarray) -> None:
        """Fix the day's contract quantities, before the price is known."""
        self.contract_mw = plan.contract_mw
        if self.plant.balances == "separate":
            self._nomination = Nomination.of(self.plant, plan.contract_mw, plan.injection_mw, load_mw)

    def devices(self, notice: Notice) -> Devices:
        units = {}
        for index, generator in enumerate(self.plant.generators):
            costs = UnitCosts(generator, notice.conditions)
            free = not (generator.min_mw or costs.min_output_cost or costs.start_cost[-1])
            units[f"device_{index}"] = Unit(costs.limits, costs.min_output_cost, free)
        return Devices(
            import_mw=self.plant.import_mw,
            export_mw=self.plant.export_mw,
            units=units,
            stores={name: storage_limits(store) for name, store in self._stores.items()},
            power_stores=tuple(self._stores),
            last_resorts=("unserved", "dumped"),
            uncertain=("demand",),
        )

    def portfolio(self, notice: Notice, periods: int, steps: int) -> Portfolio:
        hours = notice.horizon.period_hours
        portfolio = Portfolio(plant_template(self.plant, periods, hours), self.devices(notice), hours, steps)
        portfolio.losses = FeederCuts(self._feeder, portfolio.part) if self._feeder else None
        return portfolio

    def load(self, portfolio: Portfolio, notice: Notice, ends: Mapping[str, EndValue]) -> None:
        """Contracts settle in money, so they matter here only where the devices must back them.

        The auction weighs energy against reserve.
        """
        plant, none = self.plant, notice.constant(0.0)
        outlook = Outlook(
            clock_hours=notice.constant(-1),
            load_mw=notice.outlooks[plant.name].parts["customers"] if plant.customers else none,
            price=none,
            reserve_price=none,
            tariff=none,
            period_hours=portfolio.period_hours,
            conditions=notice.conditions,
            hours_into_day=notice.hours_into_day,
            lost_load=notice.scarcity.value_of_lost_load,
        )
        load_plant(portfolio.part, plant, self.state, outlook, self._end_values(notice, ends))
        if self._nomination:
            planned = self.schedule.portfolio if notice.market == "real_time" else portfolio
            due = notice.hours_into_day < planned.periods
            penalty = _unbacked_price(notice) * portfolio.period_hours
            self._nomination.impose(portfolio.part, np.where(due, notice.hours_into_day, 0), due, penalty)
        if notice.market == "real_time":
            sold = self.schedule.values[self.schedule.portfolio.part.columns["reserve"]].clip(min=0)
            self._keep_reserve(portfolio, np.append(0, sold[self.schedule.hours(notice)][1:]))

    def _end_values(self, notice: Notice, ends: Mapping[str, EndValue]) -> list[EndValue]:
        values = list(ends.values())
        if not self._nomination or notice.market == "day_ahead":
            return values
        elapsed = self.schedule.hours_until_end(notice)
        if elapsed.is_integer() or elapsed > self.schedule.portfolio.periods:
            return values
        return self._nomination.within_hour(int(elapsed), values, _unbacked_price(notice))

    def _keep_reserve(self, portfolio: Portfolio, mw: np.ndarray) -> None:
        portfolio.part.set_bounds("reserve", 0, mw)
        portfolio.part.set_cost("reserve", -self._reserve_value * portfolio.period_hours)

    def hold_reserves(self, notice: Notice, award: Award) -> None:
        """Reserve that it has sold is worth as much as the day's dearest energy."""
        self._reserve_mw = award.reserve_mw
        dearest = np.abs(np.nan_to_num(notice.marginal_prices[self.plant.bus])).max()
        self._reserve_value = min(dearest + 1, notice.scarcity.value_of_lost_load / 4)
        self._keep_reserve(self.ahead.portfolio, sum(award.reserve_mw.values(), notice.constant(0.0)))

    def with_reserves(self, bid: CurveBid, notice: Notice) -> CurveBid:
        if notice.market == "day_ahead":
            return replace(bid, reserves=self.reserve_offers)
        hours, price = self.schedule.hours(notice), notice.constant(self.plant.reserve_price)
        held = (product.name for product in notice.products if product.name in self._reserve_mw)
        return replace(bid, reserves=tuple(ReserveOffer(p, self._reserve_mw[p][hours], price) for p in held))

    def levels_mwh(self) -> Mapping[str, float]:
        return dict(zip(self._stores, self.state.levels_mwh, strict=True))

    def values_after(self, notice: Notice, price: np.ndarray) -> dict[str, EndValue]:
        return {name: value_after(store, price, notice.scarcity) for name, store in self._stores.items()}

    def _read(self, notice: Notice, portfolio: Portfolio, values: np.ndarray) -> _Dispatch:
        """A blend of two dispatches may both charge and discharge a store, so levels follow its net power."""
        part, periods = portfolio.part, notice.binding_periods
        kept = slice(periods)
        injection = portfolio.evaluate("injection", values).reshape(-1, portfolio.periods)[:, kept]
        levels = []
        for store, opening, mw in zip(
            self.plant.stores, self.state.levels_mwh, injection[self._store_rows], strict=True
        ):
            levels.append(opening - drawn_mw(store, mw).cumsum() * portfolio.period_hours)
        return _Dispatch(
            injection_mw=injection,
            dumped_mw=values[part.columns["dumped"]][:, kept],
            on=values[portfolio.status][:, kept] > 0.5,
            level_mwh=np.reshape(levels, (-1, periods)),
            load_mw=values[part.columns["demand"]][kept],
            served_mw=portfolio.evaluate("served", values)[kept],
        )

    def record(self, notice: Notice, portfolio: Portfolio, values: np.ndarray, journal: Journal) -> None:
        done = self._read(notice, portfolio, values)
        plant, name, mw = self.plant, self.plant.name, done.injection_mw
        for row, unit in enumerate(plant.generators):
            journal.device(
                notice,
                name,
                unit.name,
                on=done.on[row],
                output_mw=done.output_mw[row],
                dumped_mw=done.dumped_mw[row],
            )
        for store, given, level in zip(plant.stores, mw[self._store_rows], done.level_mwh, strict=True):
            flows = {"charge_mw": (-given).clip(min=0), "discharge_mw": given.clip(min=0)}
            journal.device(notice, name, store.name, **flows, level_mwh=level)
        for load, given in zip(plant.curtailable_loads, mw[self._store_rows.stop :], strict=True):
            journal.device(notice, name, load.name, output_mw=given)
        flow = self._feeder.solve(np.vstack([mw, done.served_mw])) if self._feeder else None
        totals = {
            "load_mw": done.load_mw,
            "served_mw": done.served_mw,
            "loss_mw": flow.loss_mw if flow else 0 * done.load_mw,
            "supply_mw": mw.clip(min=0).sum(axis=0),
        }
        if flow:
            totals |= {
                "lowest_voltage": flow.voltage.min(axis=0),
                "highest_voltage": flow.voltage.max(axis=0),
            }
        if self._nomination:
            unbacked_mw = self._nomination.unbacked_mw(notice.hours_into_day[: notice.binding_periods], mw)
            totals["unbacked_mw"] = unbacked_mw
            if unbacked_mw.max() > _NOTICEABLE_MW:
                journal.warn(f"'{name}' left a part of its contracts to the pool; see the table 'devices'")
        journal.device(notice, name, "plant", **totals)

    def totals(
        self, notice: Notice, portfolio: Portfolio, values: np.ndarray, shed_mw: np.ndarray
    ) -> np.ndarray:
        done = self._read(notice, portfolio, values)
        plant, hours, mw = self.plant, notice.horizon.period_hours, done.injection_mw
        ran = [
            UnitCosts(unit, notice.conditions).running(
                opening,
                on,
                output,
                hours,
                rates=Rates.of(unit, notice.conditions, notice.hours_into_day[: len(on)]),
            )
            for unit, opening, on, output in zip(
                plant.generators, self.state.units, done.on, done.output_mw, strict=True
            )
        ]
        wear = sum(
            store.marginal_cost * given.clip(min=0).sum()
            for store, given in zip(plant.stores, mw[self._store_rows], strict=True)
        )
        cuts = sum(
            (load.marginal_cost * cut + load.quadratic_cost * cut**2).sum()
            for load, cut in zip(plant.curtailable_loads, mw[self._store_rows.stop :], strict=True)
        )
        tariff = notice.series.ahead(plant.tariff, notice.horizon)[: len(done.served_mw)]
        cost = sum(run.cost for run in ran) + float(wear + cuts) * hours
        bills = (done.served_mw - shed_mw) @ tariff * hours
        return np.array(
            [cost, sum(run.emissions_t for run in ran), bills, sum(run.carbon_cost for run in ran)]
        )

    def settle_contracts(self, notice: Notice, price: np.ndarray, journal: Journal) -> None:
        plant, payments = self.plant, []
        for contract, mw in zip(plant.contracts, self.contract_mw[:, : notice.binding_periods], strict=True):
            journal.device(notice, plant.name, contract.name, traded_mw=mw)
            difference = contract.sign * float(mw @ (contract.price - price))
            payments.append(Payment("contract", contract.counterparty, difference))
        self._payments = tuple(payments)

    def advance(self, notice: Notice, portfolio: Portfolio, values: np.ndarray, journal: Journal) -> None:
        done = self._read(notice, portfolio, values)
        units = [
            state_after(state, on, mw, portfolio.period_hours)
            for state, on, mw in zip(self.state.units, done.on, done.output_mw, strict=True)
        ]
        self.state = PlantState(units, done.level_mwh[:, -1].tolist())
        if (done.load_mw - done.served_mw + done.dumped_mw.sum(axis=0)).max() > _NOTICEABLE_MW:
            journal.warn(
                f"'{self.plant.name}' shed load or dumped power to keep its limits; see the table 'devices'"
            )

    def deliver(self, notice: Notice, award: Award, journal: Journal) -> None:
        """No reserve is called, so only a warning can tell of any that its devices do not back."""
        super().deliver(notice, award, journal)
        backed_mw = self.schedule.values[self.schedule.portfolio.part.columns["reserve"]]
        short_mw = sum(award.reserve_mw.values(), notice.constant(0.0)) - backed_mw
        if short_mw[: notice.binding_periods].max() > max(self.ahead.noticeable_mw, _NOTICEABLE_MW):
            journal.warn(f"'{self.plant.name}' has sold more reserve than its devices hold back")
