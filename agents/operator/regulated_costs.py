"""The costs at which plants are redispatched, whatever they offered."""

from collections.abc import Sequence

import numpy as np

from agents.genco.costs import Rates, UnitCosts
from markets.bids import Bid, UnitOffer
from markets.outcome import Award, Outcome
from markets.support import top_up
from scenarios.clock import Horizon
from scenarios.policy import Conditions
from scenarios.scenario import Scenario


def _unit_cost(costs: UnitCosts, offer: UnitOffer, award: Award, hours: int, rates: Rates) -> float:
    assert offer.state is not None and award.on is not None and award.output_mw is not None
    ran = costs.running(
        offer.state, award.on[:hours], award.output_mw[:hours], 1.0, offer.available[:hours], rates
    )
    return ran.cost + ran.carbon_cost


def changes_in_cost(
    scenario: Scenario,
    conditions: Conditions,
    bids: Sequence[Bid],
    sold: Outcome,
    final: Outcome,
    day: Horizon,
) -> dict[str, float]:
    """For units: true cost with carbon. For renewables: true cost less support."""
    hours = day.periods
    offers, changes = {bid.resource: bid for bid in bids if isinstance(bid, UnitOffer)}, {}
    for unit in scenario.units:
        if offer := offers.get(unit.name):
            costs = UnitCosts(unit, conditions)
            rates = Rates.of(unit, conditions, np.arange(hours), scenario.sample(unit.marginal_cost, day))
            before, after = (
                _unit_cost(costs, offer, outcome.awards[unit.name], hours, rates) for outcome in (sold, final)
            )
            changes[unit.name] = after - before
    buses = {bus.name: position for position, bus in enumerate(scenario.buses)}
    for plant in scenario.renewables:
        moved = (final.awards[plant.name].injection_mw - sold.awards[plant.name].injection_mw)[:hours]
        support = top_up(conditions.support.get(plant.name), final.price[buses[plant.bus], :hours])
        changes[plant.name] = float(moved @ (scenario.sample(plant.marginal_cost, day) - support))
    return changes
