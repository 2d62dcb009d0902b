"""Virtual plants: their devices, their feeder by a power flow of the audit's own, and their contracts."""

from collections.abc import Sequence

import numpy as np

from scenarios.kinds.feeder import Feeder
from scenarios.kinds.vpp import PlantGenerator, VirtualPlant
from scenarios.scenario import Scenario
from simulation.audit.costs import hourly_carbon_costs, unit_costs_and_emissions
from simulation.audit.history import State
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.kinds.delivery import check_delivery
from simulation.audit.kinds.devices import check_store, unit_history
from simulation.audit.layout import Fleet
from simulation.audit.report import MW, AuditReport
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import StoredMarket

_CHECK = "virtual plants"
_UNNOTICED_MW = 1e-4


def _check_feeder(
    market: StoredMarket,
    name: str,
    feeder: Feeder,
    served: np.ndarray,
    given: list[tuple[str, np.ndarray]],
    report: AuditReport,
) -> np.ndarray:
    """Complex voltages and currents, by fixed-point iteration. Returns the losses."""
    nodes, lines = [feeder.root, *feeder.nodes], feeder.lines
    ends = np.zeros((len(lines), len(nodes)))
    ends[range(len(lines)), [nodes.index(line.from_node) for line in lines]] = 1
    ends[:, 1:] -= np.eye(len(lines))
    impedance = (
        np.array([complex(line.resistance_ohm, line.reactance_ohm) for line in lines]) / feeder.kilovolts**2
    )
    weights = np.array([line.load_weight * complex(1, line.reactive_ratio) for line in lines])
    taken = np.outer(weights / (weights.real.sum() or 1), served)
    for node, mw in given:
        taken -= np.outer(np.equal(feeder.nodes, node), mw)
    spread, voltage = (
        np.linalg.inv(ends[:, 1:]),
        np.full((len(nodes), len(served)), complex(feeder.root_voltage)),
    )
    for _ in range(200):
        current = -spread.T @ (taken / voltage[1:]).conj()
        before = voltage[1:].copy()
        voltage[1:] = feeder.root_voltage + spread @ (impedance[:, None] * current)
        if np.abs(voltage[1:] - before).max(initial=0) < 1e-14:
            break
    size, where = np.abs(voltage[1:]), market.among([f"{name}', '{node}" for node in feeder.nodes])
    report.equal(_CHECK, "the voltage", size, size.clip(feeder.min_voltage, feeder.max_voltage), 1e-5, where)
    loading = np.abs(current) * np.maximum(size, ends.clip(min=0) @ np.abs(voltage))
    report.at_most(
        _CHECK, "the line's loading", loading, [[line.limit_mva or np.inf] for line in lines], MW, where
    )
    return np.asarray(impedance.real @ np.abs(current) ** 2)


def _check_backing(
    day: StoredDay, market: StoredMarket, plant: VirtualPlant, device_mw: np.ndarray, report: AuditReport
) -> None:
    """With separate balances, contracts sell only the plant's own power, and buy only for its forecast load
    and its stores. Otherwise the results say by how much they do not, and warn of that."""
    name, ahead = plant.name, day.day_ahead
    sold = np.zeros(ahead.horizon.periods)
    for contract in plant.contracts:
        mw = ahead.device(name, contract.name, "traded_mw")
        sold += mw if contract.side == "sell" else -mw
    each_hour = market.horizon.periods // ahead.horizon.periods
    sold = sold.repeat(each_hour)
    load = ahead.device(name, "plant", "load_mw").repeat(each_hour)
    oversold = sold - np.maximum(device_mw, 0).sum(axis=0)
    overbought = -sold - load - np.maximum(-device_mw, 0).sum(axis=0)
    unbacked, where = np.maximum(oversold, overbought).clip(min=0), market.at(name)
    report.equal(_CHECK, "unbacked_mw", market.device(name, "plant", "unbacked_mw"), unbacked, MW, where)
    warnings = day.tables["warnings"].texts("message")
    if not any(str(text).startswith(f"'{name}' left a part of its contracts") for text in warnings):
        report.at_most(_CHECK, "the contracts unbacked with no warning", unbacked, _UNNOTICED_MW, MW, where)


def _opening(units: Sequence[PlantGenerator]) -> State:
    return State.of(
        [bool(unit.initial_on) for unit in units],
        [np.inf if unit.initial_hours is None else unit.initial_hours for unit in units],
        [u.lowest_mw * bool(u.initial_on) if u.initial_mw is None else u.initial_mw for u in units],
    )


def _with_call(unit: PlantGenerator, hours: float) -> PlantGenerator:
    """In format 1, a call for reserve added ten minutes' ramp to a period shorter than an hour."""
    if not (unit.gives_reserve and unit.ramp_up_mw_per_hour):
        return unit
    return unit.model_copy(update={"ramp_up_mw_per_hour": unit.ramp_up_mw_per_hour * (1 + 1 / 6 / hours)})


class VirtualPlantAudit(KindAudit):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._units = {plant.name: _opening(plant.generators) for plant in scenario.virtual_plants}
        self._fleets = {plant.name: Fleet(plant.generators) for plant in scenario.virtual_plants}
        self._levels = {(p.name, s.name): s.opening_mwh for p in scenario.virtual_plants for s in p.stores}

    def _check_devices(
        self,
        day: StoredDay,
        market: StoredMarket,
        plant: VirtualPlant,
        expected: Expected,
        report: AuditReport,
    ) -> tuple[list[tuple[str, np.ndarray]], float, float]:
        """Returns what each device gives at its node, the cost and the emissions."""
        name, closes, units, fleet = plant.name, market.is_actual, plant.generators, self._fleets[plant.name]
        if market.format_version == 1 and market.hours < 1:
            fleet = Fleet([_with_call(unit, market.hours) for unit in units])
        on, mw, dumped = (
            np.reshape(
                [market.device(name, unit.name, quantity) for unit in units], (-1, market.horizon.periods)
            )
            for quantity in ("on", "output_mw", "dumped_mw")
        )
        history = unit_history(market, name, fleet, self._units[name], on, mw, report)
        totals = np.sum(unit_costs_and_emissions(history, [day.conditions]), axis=(1, 2))
        if self.scenario.policy.price_period == "hour":
            expected.hourly_carbon[market.stage, name] = hourly_carbon_costs(history).sum()
        given = [(unit.bus, net) for unit, net in zip(units, mw - dumped, strict=True)]
        if closes:
            self._units[name] = history.closing
        for store in plant.stores:
            mw, level = check_store(market, name, store.name, store, self._levels[name, store.name], report)
            totals[0] += store.marginal_cost * mw.clip(min=0).sum() * market.hours
            given.append((store.bus, mw))
            if closes:
                self._levels[name, store.name] = level
        for load in plant.curtailable_loads:
            mw = market.device(name, load.name, "output_mw")
            report.equal(
                _CHECK, f"the cut of '{load.name}'", mw, mw.clip(0, load.max_mw), MW, market.at(name)
            )
            totals[0] += np.polyval([load.quadratic_cost, load.marginal_cost, 0], mw).sum() * market.hours
            given.append((load.bus, mw))
        return given, totals[0], totals[1]

    def applies(self, span: Span) -> bool:
        return bool(self.scenario.virtual_plants)

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        ahead, now = day.day_ahead, day.actual
        for plant in self.scenario.virtual_plants:
            name, row, figures = plant.name, now.row[plant.name], expected.operations[plant.name]
            curtailed = now.dispatch("curtailed_mw")[row]
            for market, column in day.costed:
                given, figures[column], figures["emissions_t"] = self._check_devices(
                    day, market, plant, expected, report
                )
                load, served, loss, supply = (
                    market.device(name, "plant", f"{q}_mw") for q in ("load", "served", "loss", "supply")
                )
                where, mw = market.at(name), np.array([mw for _, mw in given])
                if (there := market.profile(plant.customers) if plant.customers else 0.0) is not None:
                    report.equal("load and weather", "the demand", load, there, MW, where)
                report.at_most(_CHECK, "the load served", served, load, MW, where)
                report.equal(
                    _CHECK,
                    "the loss",
                    loss,
                    _check_feeder(market, name, plant.feeder, served, given, report) if plant.feeder else 0,
                    MW,
                    where,
                )
                metered = mw.sum(axis=0) - served - loss
                if market is ahead and day.format_version > 1:
                    check_delivery(day, name, metered, report)
                    expected.planned[name]["emissions_t"] = figures["emissions_t"]
                    tariff = self.scenario.sample(plant.tariff, ahead.horizon)
                    expected.planned[name]["retail_revenue"] = served @ tariff
                if market.is_actual:
                    meter = market.dispatch("injection_mw")[row] + curtailed
                    report.equal(_CHECK, "the meter", meter, metered, MW, where)
                elif day.format_version == 1:
                    meter = market.by_resource("self_schedules", "mw")[row]
                    report.equal(_CHECK, "the meter", meter, metered, MW, where)
                report.equal(_CHECK, "the supply", supply, mw.clip(min=0).sum(axis=0), MW, where)
                if plant.balances == "separate":
                    _check_backing(day, market, plant, mw, report)
            figures["retail_revenue"] = (
                (served + curtailed.clip(max=0)) @ self.scenario.sample(plant.tariff, now.horizon) * now.hours
            )
            if not day.has_real_time:
                expected.as_planned(name)
            clock = ahead.horizon.clock_hours(self.scenario.timezone)
            for contract in plant.contracts:
                mw = ahead.device(name, contract.name, "traded_mw")
                report.equal(
                    _CHECK,
                    f"the trade under '{contract.name}'",
                    mw,
                    mw.clip(0, contract.mw * np.isin(clock, contract.hours)),
                    MW,
                    ahead.at(name),
                )
                difference = mw @ (contract.price - ahead.resource_price[row])
                expected.post(
                    "contract",
                    name,
                    contract.counterparty,
                    str(plant.owner),
                    difference if contract.side == "sell" else -difference,
                )
