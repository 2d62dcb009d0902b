"""Hubs: the balances of electricity, heat and gas, each device's limits, and the costs."""

from functools import partial

import numpy as np

from scenarios.assets import ThermalUnit
from scenarios.kinds.hub_devices import Chp, HydrogenOfftake
from scenarios.kinds.mes import Hub
from scenarios.scenario import Scenario
from simulation.audit.history import State
from simulation.audit.hourly_limits import hourly
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.kinds.delivery import check_delivery
from simulation.audit.kinds.devices import check_store, unit_history
from simulation.audit.layout import Fleet
from simulation.audit.report import MW, AuditReport
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import StoredMarket

_BALANCES, _DEVICES = "hub balances", "hub devices"


def _outside_region(chp: Chp, heat: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Each point's distance from the operating region."""
    points, corners = (heat + 1j * power)[:, None], np.array([complex(*corner) for corner in chp.region])
    edges = np.roll(corners, -1) - corners
    along = (points - corners) * edges.conj() / np.maximum(np.abs(edges) ** 2, 1e-300)
    inside = (along.imag > 0).all(axis=1) | (along.imag < 0).all(axis=1)
    return np.asarray(np.abs(points - corners - along.real.clip(0, 1) * edges).min(axis=1) * ~inside)


def _as_fleet(hub: Hub, chp: Chp) -> Fleet:
    fields = chp.model_dump(include=set(ThermalUnit.model_fields) - {"initial_mw"})
    return Fleet([ThermalUnit(name=hub.name, bus=hub.bus, min_mw=chp.min_mw, max_mw=chp.max_mw, **fields)])


def _bills(market: StoredMarket, hub: Hub, shed_mw: np.ndarray | float = 0.0) -> float:
    def flow(name: str) -> np.ndarray:
        return market.device(hub.name, "hub", f"{name}_mw")

    power = flow("electricity_demand") + flow("shift_up") - flow("shift_down") - flow("unserved_power")
    heat, tariffs = flow("heat_demand") - flow("unserved_heat"), hub.tariffs
    bills = tariffs.electricity * (power - shed_mw) + tariffs.heat * heat + tariffs.gas * flow("gas_demand")
    return float(bills.sum() * market.hours)


def _hydrogen_sold_mw(market: StoredMarket, hub: Hub) -> np.ndarray:
    if not hub.hydrogen_offtake:
        return np.zeros(market.horizon.periods)
    return market.device(hub.name, "hydrogen_store", "offtake_mw")


def _check_hydrogen_sales(
    day: StoredDay, hub: Hub, offtake: HydrogenOfftake, expected: Expected, report: AuditReport
) -> None:
    for market, _ in day.costed:
        mw = _hydrogen_sold_mw(market, hub)
        report.equal(_DEVICES, "the hydrogen sold", mw, mw.clip(0, offtake.max_mw), MW, market.at(hub.name))
    planned, actual = (
        offtake.price * _hydrogen_sold_mw(market, hub).sum() * market.hours
        for market in (day.day_ahead, day.actual)
    )
    expected.planned[hub.name]["payments"] = planned
    expected.post("hydrogen_sales", hub.name, "outside:customers", str(hub.owner), actual)


class HubAudit(KindAudit):
    """In format 1, the plan of a day ahead is a mean over scenarios: it keeps the balances, but has no one
    status."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._levels = {
            (h.name, name): store.opening_mwh for h in scenario.hubs for name, store in h.stores.items()
        }
        self._chps = {
            h.name: State.of(
                [chp.initial_mw != 0], [np.inf], [chp.min_mw if chp.initial_mw is None else chp.initial_mw]
            )
            for h in scenario.hubs
            if (chp := h.chp)
        }
        self._fleets = {hub.name: _as_fleet(hub, hub.chp) for hub in scenario.hubs if hub.chp}

    def _check_chp(self, now: StoredMarket, hub: Hub, chp: Chp, report: AuditReport) -> None:
        heat, power = (now.device(hub.name, "hub", f"chp_{output}_mw") for output in ("heat", "power"))
        on, fleet = now.device(hub.name, "chp", "on"), self._fleets[hub.name]
        history = unit_history(now, hub.name, fleet, self._chps[hub.name], on[None], power[None], report)
        where = now.at(hub.name)
        if now.is_actual:
            self._chps[hub.name] = history.closing
        outside = np.where(history.on[0], _outside_region(chp, heat, power), np.abs(heat))
        report.at_most(_DEVICES, "the distance from the operating region", outside, 0, MW, where)
        for name, changes in (("start", history.starts[0]), ("stop", history.stops[0])):
            report.equal(_DEVICES, f"the {name}", now.device(hub.name, "chp", name), changes, MW, where)

    def _check_balances(self, market: StoredMarket, hub: Hub, report: AuditReport) -> None:
        where, given = (
            market.at(hub.name),
            dict.fromkeys(("hydrogen_store", "heat_store", "gas_store"), np.zeros(1)),
        )

        def flow(name: str) -> np.ndarray:
            return market.device(hub.name, "hub", f"{name}_mw")

        for name, store in hub.stores.items():
            sold_mw = _hydrogen_sold_mw(market, hub) if name == "hydrogen_store" else 0.0
            given[name], level = check_store(
                market, hub.name, name, store, self._levels[hub.name, name], report, sold_mw
            )
            if market.is_actual:
                self._levels[hub.name, name] = level
        for name in ("electricity_demand", "heat_demand", "gas_demand", "wind"):
            if (there := market.profile(profile) if (profile := getattr(hub, name)) else 0.0) is not None:
                (report.at_most if name == "wind" else report.equal)(
                    "load and weather", name, flow(name), there, MW, where
                )
        burnt = 0 * flow("chp_power")
        if chp := hub.chp:
            status = partial(market.device, hub.name, "chp")
            burnt = (
                flow("chp_power") / chp.efficiency
                + (chp.start_gas_mwh * status("start") + chp.stop_gas_mwh * status("stop")) / market.hours
            )
        else:
            report.equal(
                _DEVICES, "the output of a CHP unit", flow("chp_power") + flow("chp_heat"), 0, MW, where
            )
        served = flow("electricity_demand") + flow("shift_up") - flow("shift_down") - flow("unserved_power")
        made = flow("chp_heat") + flow("boiler") * (hub.boiler.efficiency if hub.boiler else 0)
        for what, supply, use in (
            (
                "electricity",
                flow("exchange") + flow("chp_power") + flow("wind") + given["hydrogen_store"],
                served + flow("boiler") + flow("dumped_power"),
            ),
            (
                "heat",
                made + given["heat_store"],
                flow("heat_demand") - flow("unserved_heat") + flow("vented_heat"),
            ),
            ("gas", flow("gas_bought") + given["gas_store"], flow("gas_demand") + burnt),
        ):
            report.equal(_BALANCES, f"the supply of {what}", supply, use, MW, where)
        report.at_most(
            _DEVICES, "the boiler's power", flow("boiler"), hub.boiler.max_mw if hub.boiler else 0, MW, where
        )
        report.equal(
            _DEVICES,
            "the exchange",
            flow("exchange"),
            flow("exchange").clip(-hub.export_limit_mw, hub.import_mw),
            MW,
            where,
        )
        report.equal(
            _DEVICES,
            "the load that returns",
            flow("shift_up").sum(),
            flow("shift_down").sum(),
            10 * MW,
            where(0),
        )

    def applies(self, span: Span) -> bool:
        return bool(self.scenario.hubs)

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        ahead, now = day.day_ahead, day.actual
        for hub in self.scenario.hubs:
            figures, row = expected.operations[hub.name], now.row[hub.name]
            for market, column in day.costed:
                self._check_balances(market, hub, report)
                gas = market.device(hub.name, "hub", "gas_bought_mw") * hub.fuel_per_mwh * market.hours
                wear = sum(
                    s.charge_cost * market.device(hub.name, n, "charge_mw").sum()
                    for n, s in hub.stores.items()
                )
                for way in ("up", "down") if hub.shifting else ():
                    wear += (
                        getattr(hub.shifting, f"{way}_cost")
                        * market.device(hub.name, "hub", f"shift_{way}_mw").sum()
                    )
                level: float | np.ndarray = day.conditions.fuel_price(hub.fuel, hub.fuel_price)
                if (policy := self.scenario.policy).price_period == "hour":
                    fuel_price = policy.fuel_prices.get(hub.fuel or "", hub.fuel_price)
                    level, carbon = hourly(market, [fuel_price, policy.carbon_price])
                    expected.hourly_carbon[market.stage, hub.name] = (gas * carbon).sum() * hub.co2_t_per_fuel
                price = level * self.scenario.sample(hub.fuel_price_shape, market.horizon)
                figures[column], figures["emissions_t"] = (
                    gas @ price + wear * market.hours,
                    gas.sum() * hub.co2_t_per_fuel,
                )
                if hub.chp and (market is now or day.format_version > 1):
                    self._check_chp(market, hub, hub.chp, report)
                if market is ahead and day.format_version > 1:
                    check_delivery(day, hub.name, -ahead.device(hub.name, "hub", "exchange_mw"), report)
                    expected.planned[hub.name]["emissions_t"] = figures["emissions_t"]
                    expected.planned[hub.name]["retail_revenue"] = _bills(ahead, hub)
            if hub.hydrogen_offtake:
                _check_hydrogen_sales(day, hub, hub.hydrogen_offtake, expected, report)
            curtailed = now.dispatch("curtailed_mw")[row]
            figures["retail_revenue"] = _bills(now, hub, -curtailed.clip(max=0))
            if not day.has_real_time:
                expected.as_planned(hub.name)
            exchange, up, down = (
                now.device(hub.name, "hub", f"{name}_mw") for name in ("exchange", "shift_up", "shift_down")
            )
            most = day.by_interval(ahead.device(hub.name, "hub", "electricity_demand_mw")) * (
                hub.shifting.share if hub.shifting else 0
            )
            report.at_most(_DEVICES, "the load shifted", np.maximum(up, down), most, MW, now.at(hub.name))
            meter = -now.dispatch("injection_mw")[row] - curtailed
            report.equal(_BALANCES, "the meter", meter, exchange, MW, now.at(hub.name))
