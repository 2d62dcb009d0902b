"""Offered costs from the stored bids, and true costs and emissions from the scenario."""

from collections.abc import Sequence

import numpy as np

from scenarios.assets import Curve, Start
from simulation.audit.bids import signed_steps
from simulation.audit.kinds.base import Expected
from simulation.audit.report import HOURS, MONEY, AuditReport
from simulation.audit.stored_day import StoredDay, StoredMarket
from simulation.audit.units import History


def _kind_of_start(after_hours: Sequence[float], hours_off: float) -> int:
    return max((kind for kind, after in enumerate(after_hours) if hours_off + HOURS >= after), default=0)


def check_offer_costs(market: StoredMarket, histories: dict[str, History], report: AuditReport) -> None:
    steps, reserves, offers = (market.tables[name] for name in ("bid_steps", "reserves", "unit_offers"))
    hourly = signed_steps(market, steps["cleared_mw"] * steps["price"])
    hourly += market.spread(reserves, "resource", market.resources, reserves["mw"] * reserves["offer_price"])
    hourly += market.by_resource("unit_offers", "min_output_cost") * (market.dispatch("on") == 1)
    for way in ("charge", "discharge"):
        hourly += market.by_resource("storage_offers", f"{way}_price") * np.nan_to_num(
            market.dispatch(f"{way}_mw")
        )
    cost = hourly * market.hours
    position = market.spread(offers, "resource", market.resources, np.arange(len(offers)), absent=-1).astype(
        int
    )
    for history in histories.values():
        row = history.row
        cost[row] += market.by_resource("unit_offers", "shut_down_cost")[row] * history.stops
        for period in np.flatnonzero(history.starts & (position[row] >= 0)):
            offer = offers.iloc[position[row, period]]
            cost[row, period] += offer["start_cost"][
                _kind_of_start(offer["start_after_hours"], history.had_hours[period])
            ]
    report.equal(
        "offered costs",
        "the offered cost",
        market.dispatch("offer_cost"),
        cost,
        MONEY,
        market.among(market.resources),
    )


def _hourly(curve: Curve, mw: np.ndarray) -> float:
    return (
        float(np.interp(mw, [point[0] for point in curve], [point[1] for point in curve]).sum())
        if curve
        else 0.0
    )


def unit_cost_and_emissions(history: History, hours: float, fuel_price: float) -> tuple[float, float]:
    unit, mw = history.unit, history.mw[history.on]
    kinds = unit.starts or (Start(),)
    starts = [
        kinds[_kind_of_start([k.after_hours for k in kinds], off)]
        for off in history.had_hours[history.starts]
    ]
    fuel = _hourly(unit.fuel_curve, mw) * hours + sum(start.fuel for start in starts)
    cost = (
        _hourly(unit.cost_curve, mw)
        + np.polyval([unit.quadratic_cost, unit.marginal_cost, unit.no_load_cost], mw).sum()
    ) * hours
    cost += fuel * fuel_price + sum(unit.start_cost + start.cost for start in starts)
    cost += unit.shut_down_cost * history.stops.sum()
    return float(cost), fuel * unit.co2_t_per_fuel + float(mw.sum()) * hours * unit.co2_t_per_mwh


def check_true_costs(
    day: StoredDay, histories: dict[str, dict[str, History]], expected: Expected, report: AuditReport
) -> None:
    scenario, now, figures = day.scenario, day.actual, expected.operations
    for column, market in day.costed.items():
        given = np.maximum(market.dispatch("injection_mw"), 0).sum(axis=1) * market.hours
        for plant in scenario.renewables:
            figures[plant.name][column] = plant.marginal_cost * given[now.row[plant.name]]
        for store in scenario.storage:
            figures[store.name][column] = store.marginal_cost * given[now.row[store.name]]
        for name, history in histories[market.name].items():
            price = day.conditions.fuel_price(history.unit.fuel, history.unit.fuel_price)
            figures[name][column], emitted = unit_cost_and_emissions(history, market.hours, price)
            (figures if column == "production_cost" else expected.planned)[name]["emissions_t"] = emitted
    taken = -now.dispatch("injection_mw").sum(axis=1) * now.hours
    bought = -day.day_ahead.dispatch("injection_mw").sum(axis=1)
    for load in scenario.loads:
        figures[load.name]["retail_revenue"] = load.retail_price * taken[now.row[load.name]]
        expected.planned[load.name]["retail_revenue"] = load.retail_price * bought[now.row[load.name]]
    stored = day.tables["operations"].set_index("resource").loc[now.resources]
    for column in ("day_ahead_cost", "production_cost", "emissions_t", "retail_revenue"):
        values = [figures[name][column] for name in now.resources]
        report.equal("true costs", column, stored[column], values, MONEY, day.of_resource)


def regulated_changes(day: StoredDay, histories: dict[str, dict[str, History]]) -> dict[str, float]:
    """What redispatch added to the true cost of each plant that is paid by it."""
    conditions, ahead, changes = day.conditions, day.day_ahead, {}
    for name, final in histories["day_ahead"].items():
        if name in histories.get("zonal", ()) and ahead.bid_is("unit")[final.row].all():
            price = conditions.fuel_price(final.unit.fuel, final.unit.fuel_price)
            after, before = (
                unit_cost_and_emissions(h, 1.0, price) for h in (final, histories["zonal"][name])
            )
            changes[name] = after[0] - before[0] + conditions.carbon_price * (after[1] - before[1])
    moved = ahead.dispatch("injection_mw") - day.sold.dispatch("injection_mw")
    for plant in day.scenario.renewables:
        row = ahead.row[plant.name]
        changes[plant.name] = moved[row] @ (plant.marginal_cost - day.top_up(plant.name))
    return changes
