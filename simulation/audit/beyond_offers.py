"""Wind that the operator schedules beyond a plant's offer: how far it may go, and who pays for it."""

import numpy as np

from simulation.audit.kinds.base import Expected
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.span import StoredDay
from simulation.audit.stored_market import StoredMarket

_CHECK, _ACCOUNT = "wind beyond offers", "operator:uplift"


def operators_step(market: StoredMarket, figure: str) -> np.ndarray:
    """By resource and period, a figure of an uncertain plant's last step, where that is the operator's."""
    values = np.zeros((len(market.resources), market.horizon.periods))
    rules = market.scenario.day_ahead.stochastic
    if market.stochastic and rules.wind_schedule == "capacity":
        steps, plants = market.steps, rules.wind_plants(market.scenario.renewables)
        last = steps.is_last & steps.sells
        values.put(steps.cells[last], getattr(steps, figure)[last])
        values *= market.layout.among(plant.name for plant in plants)
    return values


def _check_sizes(day: StoredDay, report: AuditReport) -> None:
    ahead, scenario, cases = day.day_ahead, day.scenario, day.tables["scenario_dispatch"]
    further = operators_step(ahead, "mw")
    own = ahead.by_resource("self_schedules", "mw") + ahead.by_resource("bid_steps", "mw") - further
    for plant in scenario.day_ahead.stochastic.wind_plants(scenario.renewables):
        row, rows = ahead.row[plant.name], cases.having("resource", plant.name)
        most = np.zeros(ahead.horizon.periods)
        np.fmax.at(most, ahead.period(rows), rows["available_mw"])
        if plant.max_mw is not None:
            most[most > 0] = plant.max_mw * scenario.policy.renewable_scale
        room = np.maximum(most - own[row], 0)
        report.at_most(_CHECK, "the operator's step", further[row], room, MW, ahead.at(plant.name))
    steps = ahead.steps
    added = steps.is_last & (steps.of_bid(further) > 0)
    report.equal(_CHECK, "the price", steps.price, np.roll(steps.price, 1), PRICE, ahead.at_step, only=added)


def check_beyond_offers(day: StoredDay, expected: Expected, report: AuditReport) -> None:
    """The plant hands back what the step earned a day ahead, and gets what it is worth in real time."""
    _check_sizes(day, report)
    ahead, now, mw = day.day_ahead, day.actual, operators_step(day.day_ahead, "cleared_mw")
    as_bid = day.scenario.day_ahead.pricing == "pay_as_bid"
    earned = (mw * (operators_step(ahead, "price") if as_bid else np.nan_to_num(ahead.resource_price))).sum(
        axis=1
    )
    due = (day.by_interval(mw) * np.nan_to_num(now.resource_price)).sum(axis=1) * now.hours - earned
    charges = due.sum() * day.consumption / (day.consumption.sum() or 1)
    for asset, amount, charge in zip(ahead.layout.assets, due, charges, strict=True):
        expected.post("beyond_offer_energy", asset.name, _ACCOUNT, str(asset.owner), amount)
        expected.post("uplift_charge", asset.name, str(asset.owner), _ACCOUNT, charge)
