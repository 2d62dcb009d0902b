"""Stochastic clearing: each scenario's dispatch and prices, and the risk figures."""

import numpy as np

from scenarios.kinds.stochastic import BALANCING
from simulation.audit.beyond_offers import check_beyond_offers, operators_step
from simulation.audit.bids import curtailable
from simulation.audit.history import Reach
from simulation.audit.hourly_limits import HourlyLimits, out_by_the_hour
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.layout import column
from simulation.audit.network import check_outages
from simulation.audit.report import MONEY, MW, PRICE, AuditReport
from simulation.audit.rows import Rows
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import StoredMarket

_CHECK = "wind scenarios"
_BY_CASE = ("scenario_dispatch", "scenario_prices", "scenario_flows", "scenario_security")


def _check_dispatch(ahead: StoredMarket, mw: np.ndarray, available: np.ndarray, report: AuditReport) -> None:
    scenario, where, is_wind = ahead.scenario, ahead.among(ahead.resources), ~np.isnan(available)
    up, down = (ahead.reserve(BALANCING[way]) for way in ("up", "down"))
    moved = mw - ahead.dispatch("injection_mw")
    report.at_most(_CHECK, "the reserve deployed up", moved, up, MW, where, only=~is_wind)
    # An interruptible load that offers no down-reserve, as in earlier releases, rebounds without it.
    offers = ahead.total("reserves", ahead.tables["reserves"].matches("product", BALANCING["down"])) > 0
    limited = ~is_wind & (offers | ~ahead.bid_is("interruptible"))
    report.at_most(_CHECK, "the reserve deployed down", -moved, down, MW, where, only=limited)
    report.equal(_CHECK, "the wind taken", mw, mw.clip(0, available), MW, where, only=is_wind)
    plants, fleet = scenario.renewables, ahead.layout.fleet
    names, out = [plant.name for plant in plants], ahead.out_of_service if ahead.format_version > 1 else ()
    size = column(0 if p.name in out else p.capacity_mw * scenario.policy.renewable_scale for p in plants)
    size = np.where(out_by_the_hour(ahead, names), 0, size)
    rows = ahead.layout.rows(names)
    report.at_most(_CHECK, "the wind", available[rows], size, MW, ahead.among(names), only=is_wind[rows])
    rows = ahead.layout.rows(fleet.names)
    on, rise = ahead.dispatch("on")[rows] == 1, np.diff((mw + ahead.dispatch("curtailed_mw"))[rows])
    bounds = HourlyLimits(ahead, fleet)
    reach = Reach.of(fleet, bounds, 1.0, whole_hours=True)
    down_mw, up_mw = (np.broadcast_to(limit, on.shape)[:, 1:] for limit in (reach.down, reach.up))
    allowed, stays = rise.clip(-down_mw, up_mw), on[:, 1:] & on[:, :-1]
    report.at_most(_CHECK, "the output", mw[rows], bounds.most * on, MW, ahead.among(fleet.names))
    report.equal(_CHECK, "the ramp", rise, allowed, MW, ahead.among(fleet.names), only=stays)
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


def _check_stores(ahead: StoredMarket, mw: np.ndarray, report: AuditReport) -> None:
    """A store that never charges and discharges at once has the levels that its injections imply."""
    for store in ahead.scenario.storage:
        row, here = ahead.row[store.name], ahead.at(store.name)
        if not ahead.bid_is("storage")[row].all():
            continue
        level = ahead.dispatch("level_mwh")[row].copy()
        for net, sign in ((mw[row], 1), (ahead.dispatch("injection_mw")[row], -1)):
            drawn = np.where(net > 0, net / store.discharge_efficiency, net * store.charge_efficiency)
            level -= sign * np.convolve(drawn, (1 - store.standing_loss) ** np.arange(len(net)))[: len(net)]
        report.equal(_CHECK, "the level", level, level.clip(store.min_mwh, store.max_mwh), 10 * MW, here)
        closing = ahead.dispatch("level_mwh")[row, -1]
        report.equal(_CHECK, "the closing level", level[-1], closing, 10 * MW, here(-1))


def _check_cuts(ahead: StoredMarket, cut: np.ndarray, available: np.ndarray, report: AuditReport) -> None:
    offered = ahead.by_resource("self_schedules", "mw") + ahead.by_resource("bid_steps", "mw")
    offered -= operators_step(ahead, "mw")
    missing = np.nan_to_num(offered - available).clip(min=0).sum(axis=0)
    least = max((load.min_curtailment_mw for load in ahead.scenario.interruptible_loads), default=0)
    most = np.where(missing > 0, missing.clip(min=least), 0)
    report.at_most(_CHECK, "the load cut", cut.sum(axis=0), most, MW, ahead.at(BALANCING["up"]))


def _check_grid(
    ahead: StoredMarket,
    rows: dict[str, Rows],
    injection: np.ndarray,
    price: np.ndarray,
    report: AuditReport,
) -> None:
    """In format 1 a scenario had the intact grid, and the schedule's flows on DC links."""
    grid, flows, old = ahead.layout.network.intact, rows["scenario_flows"], ahead.format_version == 1
    lines, links = slice(grid.lines), slice(grid.lines, None)
    at_bus, at_branch = ahead.among(ahead.buses), ahead.among(grid.names)
    flow, shadow = (
        ahead.spread(flows, "branch", grid.names, flows[c], np.nan) for c in ("mw", "shadow_price")
    )
    if old:
        scheduled = ahead.tables["flows"]
        flow[links], shadow[links] = ahead.spread(scheduled, "branch", grid.names, scheduled["mw"])[links], 0
    report.equal(_CHECK, "the net injection", injection, grid.leaving(flow), MW, at_bus)
    into_lines = injection - grid.dc.T @ flow[links]
    report.equal(_CHECK, "the flow", flow[lines], grid.flows(into_lines), MW, at_branch)
    report.equal(_CHECK, "the flow", flow, flow.clip(grid.lowest, grid.highest), MW, at_branch)
    limit = np.where(shadow > 0, grid.highest, grid.lowest)
    report.equal(_CHECK, "a priced flow", flow, limit, MW, at_branch, only=np.abs(shadow) > PRICE)
    spread = price[grid.reference] + grid.congestion(shadow[lines])
    if not old:
        spread += check_outages(ahead, rows["scenario_security"], into_lines, report)
        across = -(grid.dc @ price)
        report.equal(_CHECK, "the shadow price", shadow[links], across, PRICE, ahead.among(grid.names[links]))
    report.equal(_CHECK, "the price", price, spread, PRICE, at_bus, only=~np.isnan(price))


def _check_spill(
    ahead: StoredMarket, spilled: np.ndarray, price: np.ndarray, weight: float, report: AuditReport
) -> None:
    """Wind that backs no reserve is spilled only where the price is no more than its last step asks."""
    steps, where = ahead.steps, ahead.among(ahead.resources)
    asked = np.full(spilled.shape, ahead.scenario.scarcity.surplus_price)
    asked.put(steps.cells[steps.is_last], steps.price[steps.is_last])
    if ahead.format_version > 1:  # What the schedule spills is paid for already.
        paid = (spilled <= ahead.dispatch("curtailed_mw") + 10 * MW) & (ahead.dispatch("curtailed_mw") > 0)
        asked = np.where(paid, asked.clip(min=0), asked)
    what = "the price where wind is spilled"
    report.at_most(_CHECK, what, price[ahead.bus_of], weight * asked, PRICE, where, only=spilled > 10 * MW)


def _check_case(
    ahead: StoredMarket, rows: dict[str, Rows], weight: float, report: AuditReport
) -> tuple[float, float]:
    """Returns the load that it sheds and the wind that it spills."""
    dispatch, prices, at_bus = rows["scenario_dispatch"], rows["scenario_prices"], ahead.among(ahead.buses)
    mw, available = (
        ahead.spread(dispatch, "resource", ahead.resources, dispatch[name], np.nan)
        for name in ("injection_mw", "available_mw")
    )
    price, shed = (ahead.spread(prices, "bus", ahead.buses, prices[c], np.nan) for c in ("price", "shed_mw"))
    _check_dispatch(ahead, mw, available, report)
    demand = (-curtailable(ahead)).clip(min=0)
    if ahead.format_version > 1:
        cut = (mw - ahead.dispatch("injection_mw")).clip(min=0) * ahead.bid_is("interruptible")
        demand += ahead.dispatch("curtailed_mw").clip(max=0) - cut
        _check_cuts(ahead, cut, available, report)
        _check_stores(ahead, mw, report)
    firm = ahead.at_buses(demand)
    _check_grid(ahead, rows, shed + ahead.at_buses(mw), price, report)
    lost_load = weight * ahead.scenario.scarcity.value_of_lost_load
    report.equal(_CHECK, "the load shed", shed, shed.clip(0, firm), MW, at_bus)
    report.at_least(
        _CHECK, "the price where load is shed", price, lost_load, PRICE, at_bus, only=shed > 10 * MW
    )
    served = shed < firm - 10 * MW
    report.at_most(_CHECK, "the price where load is served", price, lost_load, PRICE, at_bus, only=served)
    spilled = np.nan_to_num(available - mw)
    held = ahead.held("up") * (ahead.format_version > 1)
    _check_spill(ahead, spilled - held, price, weight, report)
    return shed.sum(), spilled.sum()


class StochasticAudit(KindAudit):
    def applies(self, span: Span) -> bool:
        return self.scenario.day_ahead.clearing == "stochastic"

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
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
        if rules.wind_schedule == "capacity":
            check_beyond_offers(day, expected, report)
        for case, name in enumerate(cases.texts("scenario")):
            rows = {table: day.tables[table].having("scenario", name) for table in _BY_CASE}
            totals = _check_case(ahead, rows, cases["weight"][case], report)
            stated = cases["shed_mwh"][case], cases["spilled_mwh"][case]
            report.equal(_CHECK, "a total", stated, totals, 10 * MW, f"{where} '{name}'")
        cost, probability = cases["cost"], cases["probability"]
        report.equal(
            _CHECK, "the sum of the shares", [probability.sum(), cases["weight"].sum()], 1, 1e-5, where
        )
        tail = (cost + (cost - cost[:, None]).clip(min=0) @ probability / (1 - rules.confidence)).min()
        report.equal(
            _CHECK,
            "a risk figure",
            [day.tables["risk"][figure].item() for figure in ("expected_cost", "cvar")],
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
