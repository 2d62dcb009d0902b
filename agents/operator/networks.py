"""What the day-ahead auction sees of the grid, and what follows where that is not all."""

from collections.abc import Mapping

import numpy as np

from agents.journal import Journal
from agents.operator.regulated_costs import changes_in_cost
from agents.operator.rounds import Round
from markets.grid import Grid
from markets.ledger import UPLIFT
from markets.outcome import Outcome
from markets.records import DAY_AHEAD, REAL_TIME, ZONAL
from markets.redispatch import redispatch
from markets.settlement import Settlement, energy_cost
from scenarios.scenario import Scenario
from scenarios.topology import zonal


class Nodal:
    """The auction sees every line, so its schedule stands."""

    def market_grid(self, today: Scenario, grid: Grid) -> Grid:
        return grid

    def final_schedule(self, round_: Round, sold: Outcome, priced: Outcome) -> Outcome:
        """The schedule that real time follows, at the prices of `priced`."""
        return priced

    def settle(self, settlement: Settlement, journal: Journal) -> None:
        """Post the payments for the way from what was sold to the final schedule."""


class Zonal(Nodal):
    """The auction sees only the borders of zones, and redispatch follows. A copper plate is one zone."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._regulated_costs: Mapping[str, float] = {}

    def market_grid(self, today: Scenario, grid: Grid) -> Grid:
        return Grid.of(zonal(today))

    def final_schedule(self, round_: Round, sold: Outcome, priced: Outcome) -> Outcome:
        round_.stages[ZONAL], hours = sold, round_.hours.periods
        auction = round_.auctions.get("redispatch", round_.grid, round_.horizon)
        final = redispatch(auction, round_.bids, round_.requirement_mw, sold, hours)
        final = final.priced_at(priced.price, priced.reserves)
        conditions = self._scenario.conditions(round_.auctions.day)
        self._regulated_costs = changes_in_cost(
            self._scenario, conditions, round_.bids, sold, final, round_.hours
        )
        return final

    def settle(self, settlement: Settlement, journal: Journal) -> None:
        """Each change in cost is paid: the regulated one where there is one, else as offered."""
        sold, final, roster = settlement.records.sold, settlement.records.day_ahead, settlement.roster
        offered = energy_cost(final) - energy_cost(sold)
        changes = np.array([self._regulated_costs.get(*own) for own in zip(roster.row, offered, strict=True)])
        shed = np.minimum(sold.curtailed_mw, 0) - np.minimum(final.curtailed_mw, 0)
        payments = changes + (shed * final.resource_price).sum(axis=1)
        total = settlement.pay("redispatch_energy", UPLIFT, payments)
        settlement.charge("redispatch_charge", UPLIFT, settlement.shares() * total)
        # A curve's premium is not asked again in real time, where the unit offers at cost.
        in_real_time = np.where(final.is_type("curve")[:, 0], changes, offered)
        settlement.covered_cost = {DAY_AHEAD: offered, REAL_TIME: in_real_time}
        moved = final.injection_mw - sold.injection_mw
        journal.add(
            "redispatch",
            day=settlement.ledger.day,
            resource=roster.resources,
            up_mwh=moved.clip(min=0).sum(axis=1),
            down_mwh=(-moved).clip(min=0).sum(axis=1),
            payment=payments,
        )
