"""The daily posting of the costs that do not depend on how an asset runs."""

from datetime import date

from agents.capacity.agent import CapacityOperator
from markets.ledger import FIXED_COST, INVESTMENT_COST, SUPPLIERS, Ledger
from scenarios.fixed_costs import daily_costs, has_fixed_costs
from scenarios.scenario import Scenario


class FixedCosts:
    """What is not yet built pays nothing, and what has closed still owes its investment."""

    def __init__(self, scenario: Scenario, capacity: CapacityOperator | None) -> None:
        self._scenario, self._capacity = scenario, capacity
        assets = scenario.assets if has_fixed_costs(scenario) else ()
        self._costs = [(asset, costs) for asset in assets if any(costs := daily_costs(scenario, asset))]

    def post(self, ledger: Ledger, day: date) -> None:
        if not self._costs:
            return
        scenario, capacity = self._scenario, self._capacity
        absent = scenario.kept_out(day, "add") | scenario.past_their_life(day)
        closed = scenario.kept_out(day, "retire") | (capacity.closed if capacity else set())
        for asset, costs in self._costs:
            if asset.name in absent:
                continue
            share, owner = capacity.built_share(asset.name) if capacity else 1.0, str(asset.owner)
            if asset.name not in closed:
                ledger.post(FIXED_COST, asset.name, owner, SUPPLIERS, share * costs.fixed)
            ledger.post(INVESTMENT_COST, asset.name, owner, SUPPLIERS, share * costs.investment)
