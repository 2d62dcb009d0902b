"""One hub through the day: its model for bidding, and the record of what it then does."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from agents.bidding.curves import TICK
from agents.bidding.portfolio import Devices, Portfolio, Unit
from agents.bidding.site import Site, state_after
from agents.journal import Journal
from agents.mes.hub import (
    DEMANDS,
    OFFTAKE,
    HubState,
    Outcome,
    chp_limits,
    hub_template,
    load_hub,
    read_hub,
    running_cost,
    store_limits,
)
from agents.notices import Notice
from agents.participant import Operation, Payment
from markets.ledger import CUSTOMERS
from markets.outcome import Award
from optimization.storage import EndValue
from scenarios.kinds.mes import Hub, HubPlanning

_NOTICEABLE_MW = 1e-4
_LAST_RESORTS = ("unserved_power", "unserved_heat", "dumped_power")
_SHIFTS = ("shift_up", "shift_down")


class HubSite(Site):
    def __init__(self, hub: Hub, strategy: HubPlanning) -> None:
        super().__init__(hub, strategy.deviation_markup)
        self.hub, self.state = hub, HubState.initial(hub)
        #: The share of its wind forecast that the day's plan counts on.
        self.wind_share = 1.0
        #: The hydrogen of the day's schedule, and what has been sold so far.
        self._planned_hydrogen_mwh = self._sold_hydrogen_mwh = 0.0

    def _fuel_price(self, notice: Notice) -> np.ndarray:
        """For a MWh of gas, without carbon."""
        hub = self.hub
        shape = notice.series.ahead(hub.fuel_price_shape, notice.horizon)
        return (
            notice.conditions.fuel_price_in(notice.hours_into_day, hub.fuel, hub.fuel_price)
            * hub.fuel_per_mwh
            * shape
        )

    def _carbon_cost(self, notice: Notice) -> np.ndarray:
        """For a MWh of gas."""
        price = notice.constant(0.0) + notice.conditions.carbon_price_in(notice.hours_into_day)
        return price * self.hub.co2_t_per_fuel * self.hub.fuel_per_mwh

    def outlook(self, notice: Notice, periods: int | None = None) -> Outcome:
        hub = self.hub
        parts = (
            {k: mw[:periods] for k, mw in notice.outlooks[hub.name].parts.items()} if hub.profiles() else {}
        )
        gas_price = self._fuel_price(notice) + self._carbon_cost(notice)
        return Outcome(gas_price[:periods], parts.pop("wind", 0.0), parts)

    def devices(self, notice: Notice) -> Devices:
        hub, units = self.hub, {}
        if chp := hub.chp:
            at_minimum = chp.min_mw / chp.efficiency * float(self.outlook(notice).gas_price.max())
            units["chp"] = Unit(chp_limits(chp), at_minimum, not chp.min_mw and not chp.start_gas_mwh)
        return Devices(
            import_mw=hub.import_mw,
            export_mw=hub.export_limit_mw,
            units=units,
            stores={name: store_limits(store) for name, store in hub.stores.items()},
            power_stores=("hydrogen_store",) if hub.hydrogen_store else (),
            shifts=_SHIFTS,
            outlets={"hydrogen_store": OFFTAKE} if hub.hydrogen_offtake else {},
            last_resorts=_LAST_RESORTS,
            uncertain=(*DEMANDS, "wind"),
        )

    def portfolio(self, notice: Notice, periods: int, steps: int) -> Portfolio:
        hours = notice.horizon.period_hours
        return Portfolio(hub_template(self.hub, periods, hours), self.devices(notice), hours, steps)

    def load(self, portfolio: Portfolio, notice: Notice, ends: Mapping[str, EndValue]) -> None:
        """A day ahead it counts on no more wind than its plan did. In real time, load shifts as scheduled."""
        hub, part, outcome = self.hub, portfolio.part, self.outlook(notice, portfolio.periods)
        if notice.market == "day_ahead":
            outcome = replace(outcome, wind_mw=outcome.wind_mw * self.wind_share)
        lost_load = notice.scarcity.value_of_lost_load
        load_hub(part, hub, self.state, outcome, ends, lost_load, portfolio.period_hours)
        if notice.market == "real_time":
            planned, hours = self.schedule.portfolio.part.columns, self.schedule.hours(notice)
            up, down = (self.schedule.values[planned[way][hours]].clip(min=0) for way in _SHIFTS)
            part.set_bounds("shift_up", up, up)
            part.set_bounds("shift_down", down, down)
            part.set_bounds("unserved_power", 0, outcome.demand_mw.get("electricity_demand", 0) + up)
            part.lift("shifted_load_returns")

    def levels_mwh(self) -> Mapping[str, float]:
        return self.state.levels_mwh

    def values_after(self, notice: Notice, price: np.ndarray) -> dict[str, EndValue]:
        """The terminal value of each store's energy.

        Energy below the planned level costs a refill at the day's highest price, and energy above it is worth
        nothing. Where hydrogen is sold, a refill may take the place of a sale, and so costs at least its
        price.
        """
        hub, power, gas = self.hub, max(float(price.max()), 0.0), float(self.outlook(notice).gas_price.max())
        heat = [power / hub.boiler.efficiency] if hub.boiler else []
        if hub.chp and (most_heat := max(mw for mw, _ in hub.chp.region)):
            heat.append(gas * hub.chp.max_mw / hub.chp.efficiency / most_heat)
        dearest = {"hydrogen_store": power, "gas_store": gas, "heat_store": max(heat, default=0.0)}
        refill = {
            name: ((1 + self._spread) * dearest[name] + store.charge_cost) / store.charge_efficiency
            for name, store in hub.stores.items()
        }
        if hub.hydrogen_offtake:
            refill["hydrogen_store"] = max(refill["hydrogen_store"], hub.hydrogen_offtake.price)
        return {name: EndValue(price_below=cost + TICK) for name, cost in refill.items()}

    def _flows(self, notice: Notice, portfolio: Portfolio, values: np.ndarray) -> dict[str, np.ndarray]:
        flows = read_hub(portfolio.part, self.hub, values)
        return {name: flow[: notice.binding_periods] for name, flow in flows.items()}

    def totals(
        self, notice: Notice, portfolio: Portfolio, values: np.ndarray, shed_mw: np.ndarray
    ) -> np.ndarray:
        flows = self._flows(notice, portfolio, values)
        hub, tariffs = self.hub, self.hub.tariffs
        power, heat, gas = (flows[name].sum() for name in DEMANDS)
        power += (flows["shift_up"] - flows["shift_down"] - flows["unserved_power"] - shed_mw).sum()
        bills = (
            tariffs.electricity * power
            + tariffs.heat * (heat - flows["unserved_heat"].sum())
            + tariffs.gas * gas
        )
        cost = running_cost(hub, flows, self._fuel_price(notice)[: len(flows["gas_bought"])])
        emissions = flows["gas_bought"].sum() * hub.fuel_per_mwh * hub.co2_t_per_fuel
        carbon = flows["gas_bought"] @ self._carbon_cost(notice)[: len(flows["gas_bought"])]
        return np.array([cost, emissions, bills, carbon]) * notice.horizon.period_hours

    def record(self, notice: Notice, portfolio: Portfolio, values: np.ndarray, journal: Journal) -> None:
        for name, flow in self._flows(notice, portfolio, values).items():
            device, _, quantity = name.rpartition(".")
            unit = {"level": "_mwh", "on": "", "start": "", "stop": ""}.get(quantity, "_mw")
            journal.device(notice, self.hub.name, device or "hub", **{quantity + unit: flow})

    def _hydrogen_mwh(self, notice: Notice, portfolio: Portfolio, values: np.ndarray) -> float:
        """What is sold in the settled periods of this dispatch."""
        if not self.hub.hydrogen_offtake:
            return 0.0
        sold_mw = values[portfolio.part.columns[OFFTAKE][: notice.binding_periods]]
        return float(sold_mw.sum()) * portfolio.period_hours

    def follow(self, notice: Notice, award: Award, price: np.ndarray, journal: Journal) -> None:
        super().follow(notice, award, price, journal)
        self._planned_hydrogen_mwh = self._hydrogen_mwh(notice, self.schedule.portfolio, self.schedule.values)
        self._sold_hydrogen_mwh = 0.0

    def close_day(self) -> Operation:
        day = super().close_day()
        if not (offtake := self.hub.hydrogen_offtake):
            return day
        sales = Payment("hydrogen_sales", CUSTOMERS, offtake.price * self._sold_hydrogen_mwh)
        planned = replace(day.planned, payments=offtake.price * self._planned_hydrogen_mwh)
        return replace(day, payments=(sales,), planned=planned)

    def advance(self, notice: Notice, portfolio: Portfolio, values: np.ndarray, journal: Journal) -> None:
        hub, flows, chp = self.hub, self._flows(notice, portfolio, values), self.state.chp
        if chp:
            chp = state_after(chp, flows["chp.on"] > 0.5, flows["chp_power"], portfolio.period_hours)
        self.state = HubState(chp, {name: float(flows[f"{name}.level"][-1]) for name in hub.stores})
        self._sold_hydrogen_mwh += self._hydrogen_mwh(notice, portfolio, values)
        for name in _LAST_RESORTS:
            if flows[name].max() > _NOTICEABLE_MW:
                journal.warn(f"'{hub.name}' has {name.replace('_', ' ')}; see the table 'devices'")
