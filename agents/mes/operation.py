"""One hub through the day: its model for bidding, and the record of what it then does."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from agents.bidding.curves import TICK
from agents.bidding.portfolio import Devices, Portfolio, Unit
from agents.bidding.site import Site
from agents.journal import Journal
from agents.mes.hub import (
    DEMANDS,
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
from agents.participant import Operation, Planned
from markets.outcome import Award
from optimization.storage import EndValue
from scenarios.kinds.mes import Hub, HubPlanning

_NOTICEABLE_MW = 1e-4
_LAST_RESORTS = ("unserved_power", "unserved_heat", "dumped_power")
_SHIFTS = ("shift_up", "shift_down")


def _record(journal: Journal, notice: Notice, resource: str, flows: Mapping[str, np.ndarray]) -> None:
    for name, values in flows.items():
        device, _, flow = name.rpartition(".")
        unit = {"level": "_mwh", "on": "", "start": "", "stop": ""}.get(flow, "_mw")
        journal.device(notice, resource, device or "hub", **{flow + unit: values})


class HubSite(Site):
    def __init__(self, hub: Hub, strategy: HubPlanning) -> None:
        super().__init__(hub, strategy.deviation_markup)
        self.hub, self.state, self._strategy = hub, HubState.initial(hub), strategy

    def _fuel_price(self, notice: Notice) -> np.ndarray:
        """For a MWh of gas, without carbon."""
        hub = self.hub
        shape = notice.series.ahead(hub.fuel_price_shape, notice.horizon)
        return notice.conditions.fuel_price(hub.fuel, hub.fuel_price) * hub.fuel_per_mwh * shape

    def outlook(self, notice: Notice, periods: int | None = None) -> Outcome:
        hub = self.hub
        parts = (
            {k: mw[:periods] for k, mw in notice.outlooks[hub.name].parts.items()} if hub.profiles() else {}
        )
        carbon = notice.conditions.carbon_price * hub.co2_t_per_fuel * hub.fuel_per_mwh
        return Outcome(self._fuel_price(notice)[:periods] + carbon, parts.pop("wind", 0.0), parts)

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
            power_stores=("hydrogen_store",) * bool(hub.hydrogen_store),
            shifts=_SHIFTS,
            last_resorts=_LAST_RESORTS,
            uncertain=(*DEMANDS, "wind"),
        )

    def portfolio(self, notice: Notice, periods: int, steps: int) -> Portfolio:
        hours = notice.horizon.period_hours
        return Portfolio(hub_template(self.hub, periods, hours), self.devices(notice), hours, steps)

    def load(self, portfolio: Portfolio, notice: Notice, ends: Mapping[str, EndValue]) -> None:
        """A day ahead it counts on no more wind than its plan did. In real time, load shifts as scheduled."""
        hub, part, outcome = self.hub, portfolio.part, self.outlook(notice, portfolio.periods)
        if notice.market == "day_ahead" and hub.wind:
            outcome = replace(
                outcome, wind_mw=outcome.wind_mw * (1 - self._strategy.gamma * hub.wind.deviation)
            )
        lost_load = notice.scarcity.value_of_lost_load
        load_hub(part, hub, self.state, outcome, ends, lost_load, portfolio.period_hours)
        if notice.market == "real_time":
            up, down = (self._plan[way][self.schedule.hours(notice)].clip(min=0) for way in _SHIFTS)
            part.set_bounds("shift_up", up, up)
            part.set_bounds("shift_down", down, down)
            part.set_bounds("unserved_power", 0, outcome.demand_mw.get("electricity_demand", 0) + up)
            part.lift("shifted_load_returns")

    def levels_mwh(self) -> Mapping[str, float]:
        return self.state.levels_mwh

    def values_after(self, notice: Notice, price: np.ndarray) -> dict[str, EndValue]:
        """Energy short of the plan costs the dearest refill, and more of it is worth nothing."""
        hub, power, gas = self.hub, max(float(price.max()), 0.0), float(self.outlook(notice).gas_price.max())
        heat = [power / hub.boiler.efficiency] if hub.boiler else []
        if hub.chp and (most_heat := max(mw for mw, _ in hub.chp.region)):
            heat.append(gas * hub.chp.max_mw / hub.chp.efficiency / most_heat)
        dearest = {"hydrogen_store": power, "gas_store": gas, "heat_store": max(heat, default=0.0)}
        return {
            name: EndValue(
                price_below=((1 + self._spread) * dearest[name] + store.charge_cost) / store.charge_efficiency
                + TICK
            )
            for name, store in hub.stores.items()
        }

    def _totals(self, notice: Notice, flows: Mapping[str, np.ndarray], shed_mw: float = 0.0) -> np.ndarray:
        """The running cost, the emissions and the customers' bills over the periods of these flows."""
        hub, tariffs = self.hub, self.hub.tariffs
        power, heat, gas = (flows[name].sum() for name in DEMANDS)
        power += (flows["shift_up"] - flows["shift_down"] - flows["unserved_power"]).sum() - shed_mw
        bills = (
            tariffs.electricity * power
            + tariffs.heat * (heat - flows["unserved_heat"].sum())
            + tariffs.gas * gas
        )
        cost = running_cost(hub, flows, self._fuel_price(notice)[: len(flows["gas_bought"])])
        emissions = flows["gas_bought"].sum() * hub.fuel_per_mwh * hub.co2_t_per_fuel
        return np.array([cost, emissions, bills]) * notice.horizon.period_hours

    def record_plan(self, notice: Notice, values: np.ndarray, price: np.ndarray, journal: Journal) -> None:
        self._plan = read_hub(self.schedule.portfolio.part, self.hub, values)
        self._planned, self._actual = self._totals(notice, self._plan), np.zeros(3)
        _record(journal, notice, self.hub.name, self._plan)

    def run(self, notice: Notice, values: np.ndarray, award: Award, journal: Journal) -> None:
        hub, length = self.hub, notice.horizon.period_hours
        now = {name: flow[:1] for name, flow in read_hub(self.now.portfolio.part, hub, values).items()}
        _record(journal, notice, hub.name, now)
        chp = self.state.chp and self.state.chp.after(
            bool(now["chp.on"][0] > 0.5), float(now["chp_power"][0]), length
        )
        self.state = HubState(chp, {name: float(now[f"{name}.level"][0]) for name in hub.stores})
        self._actual += self._totals(notice, now, max(-award.curtailed_mw[0], 0))
        for name in _LAST_RESORTS:
            if now[name][0] > _NOTICEABLE_MW:
                journal.warn(f"'{hub.name}' has {name.replace('_', ' ')}; see the table 'devices'")

    def close_day(self) -> Operation:
        planned_cost, planned_emissions, planned_bills = self._planned.tolist()
        cost, emissions, bills = self._actual.tolist()
        planned = Planned(
            retail_revenue=planned_bills,
            emissions_t=planned_emissions,
            stored_value=self.schedule.stored_value(self.levels_mwh()),
            forecast_error_cost=self.now.forecast_error_cost(planned_bills - bills),
        )
        return Operation(self.hub.name, planned_cost, cost, emissions, bills, planned=planned)
