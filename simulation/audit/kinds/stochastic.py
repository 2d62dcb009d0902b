"""Stochastic clearing: each scenario's dispatch and prices, and the risk figures."""

import numpy as np
import pandas as pd

from scenarios.kinds.stochastic import BALANCING
from simulation.audit.bids import curtailable
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.network import PowerFlow
from simulation.audit.report import MONEY, MW, PRICE, AuditReport
from simulation.audit.stored_day import StoredDay, StoredMarket

_CHECK = "wind scenarios"
_BY_CASE = {"scenario_dispatch": "resource", "scenario_prices": "bus", "scenario_flows": "branch"}


def _check_dispatch(ahead: StoredMarket, mw: np.ndarray, available: np.ndarray, report: AuditReport) -> None:
    scenario, where, is_wind = ahead.scenario, ahead.among(ahead.resources), ~np.isnan(available)
    up, down = (ahead.reserve(BALANCING[way]) for way in ("up", "down"))
    moved = mw - ahead.dispatch("injection_mw")
    report.at_most(_CHECK, "the reserve deployed up", moved, up, MW, where, only=~is_wind)
    report.at_most(
        _CHECK,
        "the reserve deployed down",
        -moved,
        down,
        MW,
        where,
        only=~is_wind & ~ahead.bid_is("interruptible"),
    )
    report.equal(_CHECK, "the wind taken", mw, mw.clip(0, available), MW, where, only=is_wind)
    for plant in scenario.renewables:
        row, size = ahead.row[plant.name], plant.capacity_mw * scenario.policy.renewable_scale
        report.at_most(_CHECK, "the wind", available[row], size, MW, ahead.at(plant.name), only=is_wind[row])
    for unit in scenario.units:
        row = ahead.row[unit.name]
        on, rise = ahead.dispatch("on")[row] == 1, np.diff(mw[row] + ahead.dispatch("curtailed_mw")[row])
        reach = -(unit.ramp_down_mw_per_hour or np.inf), unit.ramp_up_mw_per_hour or np.inf
        report.equal(
            _CHECK, "the ramp", rise, rise.clip(*reach), MW, ahead.at(unit.name), only=on[1:] & on[:-1]
        )
    for load in scenario.interruptible_loads:
        relief = moved[ahead.row[load.name]]
        report.at_most(
            _CHECK,
            "the rebound",
            -relief.clip(max=0).sum(),
            load.recovery_rate * relief.clip(min=0).sum(),
            10 * MW,
            ahead.at(load.name)(0),
        )


def _check_case(
    ahead: StoredMarket, grid: PowerFlow, rows: dict[str, pd.DataFrame], weight: float, report: AuditReport
) -> tuple[float, float]:
    """Returns the load that it sheds and the wind that it spills."""
    lines, lost_load = slice(grid.lines), ahead.scenario.scarcity.value_of_lost_load
    names = {"resource": ahead.resources, "bus": ahead.buses, "branch": grid.names[lines]}

    def values(table: str, column: str) -> np.ndarray:
        return ahead.spread(rows[table], _BY_CASE[table], names[_BY_CASE[table]], rows[table][column], np.nan)

    mw, available = (values("scenario_dispatch", column) for column in ("injection_mw", "available_mw"))
    price, shed = (values("scenario_prices", column) for column in ("price", "shed_mw"))
    flow, shadow = (values("scenario_flows", column) for column in ("mw", "shadow_price"))
    _check_dispatch(ahead, mw, available, report)
    injection, firm, at_bus, at_line = (
        shed.copy(),
        np.zeros(shed.shape),
        ahead.among(ahead.buses),
        ahead.among(grid.names),
    )
    np.add.at(injection, ahead.bus_of, mw)
    np.add.at(firm, ahead.bus_of, (-curtailable(ahead)).clip(min=0))
    scheduled = ahead.spread(ahead.tables["flows"], "branch", grid.names, ahead.tables["flows"]["mw"])
    injection -= grid.leaves[grid.lines :].T @ scheduled[grid.lines :]
    report.equal(_CHECK, "the net injection", injection, grid.ac.T @ flow, MW, at_bus)
    report.equal(
        _CHECK,
        "the flow",
        flow,
        grid.flows(injection).clip(grid.lowest[lines], grid.highest[lines]),
        MW,
        at_line,
    )
    report.equal(
        _CHECK,
        "a priced flow",
        flow * np.sign(shadow),
        grid.highest[lines],
        MW,
        at_line,
        only=np.abs(shadow) > PRICE,
    )
    spread = price[grid.reference] - grid.angles(grid.ac.T @ (grid.susceptance * shadow))
    report.equal(_CHECK, "the price", price, spread, PRICE, at_bus, only=~np.isnan(price))
    report.equal(_CHECK, "the load shed", shed, shed.clip(0, firm), MW, at_bus)
    report.at_least(
        _CHECK, "the price where load is shed", price, weight * lost_load, PRICE, at_bus, only=shed > 10 * MW
    )
    report.at_most(
        _CHECK,
        "the price where load is served",
        price,
        weight * lost_load,
        PRICE,
        at_bus,
        only=shed < firm - 10 * MW,
    )
    first = ahead.tables["bid_steps"].query("step == 1")
    asked = ahead.spread(
        first, "resource", ahead.resources, first["price"], ahead.scenario.scarcity.surplus_price
    )
    spilled = np.nan_to_num(available - mw)
    report.at_most(
        _CHECK,
        "the price where wind is spilled",
        price[ahead.bus_of],
        weight * asked,
        PRICE,
        ahead.among(ahead.resources),
        only=spilled > 10 * MW,
    )
    return shed.sum(), spilled.sum()


class StochasticAudit(KindAudit):
    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        if self.scenario.day_ahead.clearing != "stochastic":
            return
        ahead, rules, cases, where = (
            day.day_ahead,
            self.scenario.day_ahead.stochastic,
            day.tables["scenario_costs"],
            str(day.date),
        )
        if not report.require(
            _CHECK, len(cases) > 0 and len(day.tables["risk"]) == 1, f"{where}: rows are missing"
        ):
            return
        grid = PowerFlow(day.scenario)
        for case in cases.itertuples():
            rows = {
                name: day.tables[name][day.tables[name]["scenario"] == case.scenario] for name in _BY_CASE
            }
            totals = _check_case(ahead, grid, rows, case.weight, report)
            report.equal(
                _CHECK,
                "a total",
                (case.shed_mwh, case.spilled_mwh),
                totals,
                10 * MW,
                f"{where} '{case.scenario}'",
            )
        report.equal(_CHECK, "the sum of the shares", cases[["probability", "weight"]].sum(), 1, 1e-5, where)
        cost, probability = cases["cost"].to_numpy(), cases["probability"].to_numpy()
        tail = (cost + (cost - cost[:, None]).clip(min=0) @ probability / (1 - rules.confidence)).min()
        report.equal(
            _CHECK,
            "a risk figure",
            day.tables["risk"][["expected_cost", "cvar"]],
            [cost @ probability, tail],
            MONEY,
            where,
        )
        for name in BALANCING.values():
            highest = (ahead.reserve(name, "offer_price") * (ahead.reserve(name) > 1e-6)).max(axis=0)
            report.equal(
                "reserve prices",
                "the price",
                ahead.product_result(name, "price"),
                highest,
                PRICE,
                ahead.at(name),
            )
        up = ahead.reserve(BALANCING["up"])
        from_loads = (up * ahead.bid_is("interruptible")).sum(axis=0)
        report.at_most(
            _CHECK,
            "the demand side's reserve",
            from_loads,
            rules.max_demand_share * up.sum(axis=0),
            MW,
            ahead.at(BALANCING["up"]),
        )
