"""Offered costs from the stored bids, and true costs and emissions from the scenario."""

from collections.abc import Mapping, Sequence

import numpy as np

from scenarios.assets import Renewable
from scenarios.policy import Conditions
from scenarios.storage import Storage
from simulation.audit.history import History
from simulation.audit.hourly_limits import hourly
from simulation.audit.kinds.base import Recomputed
from simulation.audit.layout import column
from simulation.audit.report import HOURS, MONEY, AuditReport
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket


def _kind_of_start(after_hours: Sequence[float], hours_off: float) -> int:
    return max((kind for kind, after in enumerate(after_hours) if hours_off + HOURS >= after), default=0)


def _offered_start_costs(market: StoredMarket, history: History) -> np.ndarray:
    """By unit and period."""
    offers, costs = market.tables["unit_offers"], np.zeros(history.on.shape)
    position = market.total("unit_offers", np.arange(len(offers)), absent=-1)[history.rows].astype(int)
    starts = history.starts & (position >= 0)
    offers = offers.where(position[starts])
    costs[starts] = [
        dict(enumerate(prices or ())).get(_kind_of_start(after_hours or (), hours_off), np.nan)
        for prices, after_hours, hours_off in zip(
            offers.lists("start_cost"),
            offers.lists("start_after_hours"),
            history.had_hours[starts],
            strict=True,
        )
    ]
    return costs


def check_offer_costs(market: StoredMarket, history: History, report: AuditReport) -> None:
    steps, reserves = market.tables["bid_steps"], market.tables["reserves"]
    sign = np.where(steps.matches("side", "sell"), 1, -1)
    rate = market.total("bid_steps", sign * steps["cleared_mw"] * steps["price"])
    rate += market.total("reserves", reserves["mw"] * reserves["offer_price"])
    rate += market.by_resource("unit_offers", "min_output_cost") * (market.dispatch("on") == 1)
    for way in ("charge", "discharge"):
        mw = market.dispatch(f"{way}_mw")
        rate += market.by_resource("storage_offers", f"{way}_price") * np.where(np.isnan(mw), 0, mw)
    cost, rows = rate * market.hours, history.rows
    cost[rows] += market.by_resource("unit_offers", "shut_down_cost")[rows] * history.stops
    cost[rows] += _offered_start_costs(market, history)
    where = market.among(market.resources)
    report.equal("offered costs", "the offered cost", market.dispatch("offer_cost"), cost, MONEY, where)


def _running(history: History) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By unit and period: the cost other than of fuel, the fuel and the emissions."""
    market, fleet, on, mw = history.market, history.fleet, history.on, history.mw
    cost = (
        fleet.quadratic_cost * mw + hourly(market, (u.marginal_cost for u in fleet.units))
    ) * mw + fleet.no_load_cost
    fuel = np.zeros(mw.shape)
    for row, unit in enumerate(fleet.units):
        for amounts, curve in ((cost, unit.cost_curve), (fuel, unit.fuel_curve)):
            if curve:
                amounts[row] += np.interp(mw[row], [mw for mw, _ in curve], [amount for _, amount in curve])
    cost, fuel, mwh = (np.where(on, rate, 0) * market.hours for rate in (cost, fuel, mw))
    for row, period in np.argwhere(history.starts).tolist():
        kinds = fleet.starts[row]
        start = kinds[_kind_of_start([kind.after_hours for kind in kinds], history.had_hours[row, period])]
        cost[row, period] += fleet.units[row].start_cost + start.cost
        fuel[row, period] += start.fuel
    cost += fleet.shut_down_cost * history.stops
    return cost, fuel, fuel * fleet.co2_t_per_fuel + mwh * fleet.co2_t_per_mwh


def unit_costs_and_emissions(
    history: History, conditions: Sequence[Conditions]
) -> tuple[np.ndarray, np.ndarray]:
    """By unit and day."""
    market, units, policy = history.market, history.fleet.units, history.market.scenario.policy
    cost, fuel, emitted = _running(history)
    if policy.price_period == "hour":
        price = hourly(market, (policy.fuel_prices.get(unit.fuel or "", unit.fuel_price) for unit in units))
    else:
        daily = [[day.fuel_price(unit.fuel, unit.fuel_price) for day in conditions] for unit in units]
        price = market.all_day(np.reshape(daily, (len(units), len(conditions))))
    return market.daily(cost + fuel * price), market.daily(emitted)


def hourly_carbon_costs(history: History) -> np.ndarray:
    """By unit and day, at each hour's price."""
    market = history.market
    return market.daily(_running(history)[2] * hourly(market, [market.scenario.policy.carbon_price]))


def carbon_costs(span: Span, history: History, emissions_t: np.ndarray, of_sites: np.ndarray) -> np.ndarray:
    """By resource and day. `of_sites` is what hubs and virtual plants pay, if each hour's price counts."""
    if span.scenario.policy.price_period == "day":
        return np.asarray(emissions_t * span.carbon_price)
    cost = of_sites.copy()
    cost[history.rows] = hourly_carbon_costs(history)
    return cost


def check_true_costs(
    span: Span, histories: Mapping[str, History], recomputed: Recomputed, report: AuditReport
) -> None:
    scenario, layout, actual = span.scenario, span.layout, recomputed.operations
    plants: tuple[Renewable | Storage, ...] = (*scenario.renewables, *scenario.storage)
    sellers, buyers = (layout.rows(asset.name for asset in assets) for assets in (plants, scenario.loads))
    for name, market, figures in (
        ("day_ahead_cost", span.day_ahead, recomputed.planned),
        ("production_cost", span.actual, actual),
    ):
        mwh, history = market.dispatch("injection_mw") * market.hours, histories[market.stage]
        given, taken = np.maximum(mwh[sellers], 0), -market.daily(mwh[buyers])
        actual[name][sellers] = market.daily(
            hourly(market, (plant.marginal_cost for plant in plants)) * given
        )
        for store in scenario.storage:
            row = layout.row[store.name]
            actual[name][row] += store.charge_cost * market.daily(np.maximum(-mwh[row], 0))
        cost, emitted = unit_costs_and_emissions(history, span.conditions)
        actual[name][history.rows], figures["emissions_t"][history.rows] = cost, emitted
        figures["retail_revenue"][buyers] = column(load.retail_price for load in scenario.loads) * taken
    planned = recomputed.planned
    planned["carbon_cost"] = carbon_costs(
        span, histories["day_ahead"], planned["emissions_t"], recomputed.hourly_carbon["day_ahead"]
    )
    for name, values in actual.items():
        report.equal("true costs", name, span.stated("operations", name), values, MONEY, span.of_resource)


def regulated_changes(span: Span, histories: Mapping[str, History], offered: np.ndarray) -> np.ndarray:
    """What redispatch added to the true cost of each plant that is paid by it, else to the offered cost."""
    ahead, changes, true_costs = span.day_ahead, offered.copy(), []
    regulated = ahead.always(ahead.bid_is("unit"))
    for history in (histories["day_ahead"], histories["zonal"]):
        cost, emitted = unit_costs_and_emissions(history, span.conditions)
        emissions_t = span.zeros()
        emissions_t[history.rows] = emitted
        true_costs.append(carbon_costs(span, history, emissions_t, span.zeros()))
        true_costs[-1][history.rows] += cost
        regulated &= span.layout.among(history.fleet.names)
    changes[regulated] = np.subtract(*true_costs)[regulated]
    plants = span.scenario.renewables
    rows = span.layout.rows(plant.name for plant in plants)
    moved = (ahead.dispatch("injection_mw") - span.sold.dispatch("injection_mw"))[rows]
    changes[rows] = ahead.daily(
        moved * (hourly(ahead, (plant.marginal_cost for plant in plants)) - span.top_up[rows])
    )
    return changes
