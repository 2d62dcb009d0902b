"""One hub through the day: it keeps near its plan while it meets the demand and wind that come."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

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
)
from agents.notices import Notice
from agents.participant import Operation
from markets.bids import CurveBid
from markets.outcome import Award
from optimization import thermal
from optimization.program import Program
from optimization.solver import Solver
from optimization.storage import EndValue
from scenarios.kinds.mes import Hub

_NOTICEABLE_MW = 1e-4


def _record(journal: Journal, notice: Notice, resource: str, flows: Mapping[str, np.ndarray]) -> None:
    for name, values in flows.items():
        device, _, flow = name.rpartition(".")
        unit = {"level": "_mwh", "on": "", "start": "", "stop": ""}.get(flow, "_mw")
        journal.device(notice, resource, device or "hub", **{flow + unit: values})


class HubOperator:
    def __init__(self, hub: Hub, markup: float) -> None:
        self.hub, self.state, self._markup = hub, HubState.initial(hub), markup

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

    def bid(self, notice: Notice, purchase_mw: np.ndarray, spare_mw: np.ndarray) -> CurveBid:
        """`spare_mw` is capacity that it has sold and does not plan to use."""
        return notice.firm_bid(
            self.hub, -purchase_mw, spare_mw, notice.capacity.scarcity_price if notice.capacity else 0
        )

    def follow(
        self,
        notice: Notice,
        plan: dict[str, np.ndarray],
        on: np.ndarray | None,
        award: Award,
        journal: Journal,
    ) -> None:
        """Take up the day's expected flows, and the status of its most likely scenario."""
        hours = notice.binding_periods
        self._start = notice.horizon.start
        self._plan, self._on, self._opening = plan, on, self.state
        self._position, self._totals = -award.injection_mw[:hours], defaultdict[str, float](float)
        self._day_ahead_cost = running_cost(self.hub, plan, self._fuel_price(notice)[:hours])
        self._solver: Solver | None = None
        _record(journal, notice, self.hub.name, plan)

    def _ends(self, notice: Notice, price: np.ndarray, gas_price: np.ndarray) -> dict[str, EndValue]:
        """Energy short of a store's planned level costs more than it can bring, and more of it is worth
        nothing."""
        elapsed = (notice.horizon.end - self._start) / 60
        dear = (1 + self._markup) * max(np.abs(price).max(), gas_price.max()) + 0.01
        ends = {}
        for name, store in self.hub.stores.items():
            levels = [self._opening.levels_mwh[name], *self._plan[f"{name}.level"]]
            target = float(
                np.clip(np.interp(elapsed, range(len(levels)), levels), store.min_mwh, store.max_mwh)
            )
            ends[name] = EndValue(target, (dear + store.charge_cost) / store.charge_efficiency)
        return ends

    def _dispatch(self, notice: Notice, position: np.ndarray, urgent: bool = False) -> dict[str, np.ndarray]:
        """If it is `urgent`, only lost load and heat come before the first period's position."""
        hub, window, outcome = self.hub, notice.horizon, self.outlook(notice)
        hours, length = np.minimum(notice.hours_into_day, len(self._position) - 1), window.period_hours
        self._solver = self._solver or Solver(Program([hub_template(hub, window.periods, length)]))
        program, price, lost_load = (
            self._solver.program,
            notice.day_ahead_price(hub.bus),
            notice.scarcity.value_of_lost_load,
        )
        part = program.parts[0]
        load_hub(
            part,
            hub,
            self.state,
            outcome,
            self._ends(notice, notice.day_ahead_prices[hub.bus], outcome.gas_price),
            lost_load,
            length,
        )
        for way in ("shift_up", "shift_down"):
            part.set_bounds(way, *[np.maximum(self._plan[way][hours], 0)] * 2)
        part.set_bounds(
            "unserved_power",
            0,
            outcome.demand_mw.get("electricity_demand", 0) + self._plan["shift_up"][hours].clip(min=0),
        )
        part.lift("shifted_load_returns")
        part.set_bounds("position", position, position)
        spread = self._markup * np.abs(price) + 0.01
        costs = np.array([spread + price, spread - price]).clip(max=lost_load / 2)
        costs[1] = np.maximum(costs[1], 0.01 - costs[0])
        if urgent:
            costs[:, 0] = min(lost_load, hub.unserved_heat_price) / 2
        part.set_cost("short", costs[0] * length)
        part.set_cost("long", costs[1] * length)
        if hub.chp and self._on is not None:
            weight = 2 * (np.abs(price).max() + outcome.gas_price.max() / hub.chp.efficiency) + 1
            weight += (
                outcome.gas_price.max()
                * max(hub.chp.start_gas_mwh, hub.chp.stop_gas_mwh)
                / length
                / hub.chp.max_mw
            )
            thermal.set_costs(part.block("chp"), chp_limits(hub.chp), 0, 0, [0])
            thermal.prefer_status(part.block("chp"), chp_limits(hub.chp), self._on[hours], weight * length)
        return read_hub(part, hub, self._solver.solve_exactly().values)

    def real_time_bid(self, notice: Notice) -> CurveBid:
        position = self._position[np.minimum(notice.hours_into_day, len(self._position) - 1)]
        self._flows = self._called = self._dispatch(notice, position)
        spare = notice.constant(0.0)
        if duty := notice.capacity_duty_mw.get(self.hub.name):
            missing = duty - sum(
                self._flows.get(name, spare)[0] for name in ("chp_power", "hydrogen_store.discharge")
            )
            if missing > _NOTICEABLE_MW:
                self._called = self._dispatch(
                    notice, np.append(self._flows["exchange"][0] - missing, position[1:]), urgent=True
                )
                # Part of a call is met by a blend of the two dispatches, so they must agree on what is
                # switched.
                same = all(
                    (self._flows[k][0] > 1e-6) == (self._called[k][0] > 1e-6)
                    for k in self._flows
                    if k.endswith((".on", "charge"))
                )
                spare[0] = max(self._flows["exchange"][0] - self._called["exchange"][0], 0) * same
        self._spare_mw = spare[0]
        return self.bid(notice, self._flows["exchange"], spare)

    def run(self, notice: Notice, award: Award, journal: Journal) -> None:
        assert award.step_mw is not None
        hub, length = self.hub, notice.horizon.period_hours
        share = award.step_mw[0].sum() / self._spare_mw if self._spare_mw else 0.0
        now = {
            name: values[:1] + share * (self._called[name][:1] - values[:1])
            for name, values in self._flows.items()
        }
        _record(journal, notice, hub.name, now)
        chp = self.state.chp and self.state.chp.after(
            bool(now["chp.on"][0] > 0.5), float(now["chp_power"][0]), length
        )
        self.state = replace(
            self.state, chp=chp, levels_mwh={name: float(now[f"{name}.level"][0]) for name in hub.stores}
        )
        power, heat, gas = (now[name][0] for name in DEMANDS)
        power += (
            now["shift_up"][0]
            - now["shift_down"][0]
            - now["unserved_power"][0]
            + min(award.curtailed_mw[0], 0)
        )
        bills = (
            hub.tariffs.electricity * power
            + hub.tariffs.heat * (heat - now["unserved_heat"][0])
            + hub.tariffs.gas * gas
        )
        self._totals["bills"] += bills * length
        self._totals["cost"] += running_cost(hub, now, self._fuel_price(notice)[:1]) * length
        self._totals["gas"] += now["gas_bought"][0] * length
        for name in ("unserved_power", "unserved_heat", "dumped_power"):
            if now[name][0] > _NOTICEABLE_MW:
                journal.warn(f"'{hub.name}' has {name.replace('_', ' ')}; see the table 'devices'")

    def close_day(self) -> Operation:
        emissions = self._totals["gas"] * self.hub.fuel_per_mwh * self.hub.co2_t_per_fuel
        return Operation(
            self.hub.name, self._day_ahead_cost, self._totals["cost"], emissions, self._totals["bills"]
        )
