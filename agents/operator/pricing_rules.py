"""The prices at which the day-ahead market settles."""

import numpy as np

from agents.operator.rounds import Clearer, Round
from markets.ledger import UPLIFT
from markets.outcome import Outcome
from markets.records import RELAXED
from markets.settlement import Settlement, energy_cost


class MarginalPricing:
    """Everybody is paid the cost of one more MW at their bus, with the commitment fixed."""

    def clear(self, round_: Round, clearer: Clearer) -> tuple[Outcome, Outcome]:
        """The auction at its marginal prices, and at those of this rule."""
        sold = clearer.clear()
        return sold, sold

    def settle(self, settlement: Settlement) -> None:
        """Post what is paid beside the published prices."""


class RelaxedPricing(MarginalPricing):
    """Prices come from a run in which units may be partly on, and so carry their fixed costs."""

    def clear(self, round_: Round, clearer: Clearer) -> tuple[Outcome, Outcome]:
        relaxed = round_.stages[RELAXED] = clearer.clear(relaxed=True)
        sold = clearer.clear()
        return sold, sold.priced_at(relaxed.price, relaxed.reserves)


class PayAsBid(MarginalPricing):
    """Each sale with a price is paid its offer, not the marginal price. Consumers get the difference."""

    def settle(self, settlement: Settlement) -> None:
        sold, price = settlement.records.sold, settlement.records.day_ahead.resource_price
        (hours,) = sold.stretches
        layout, cleared = hours.layout, hours.cleared_mw
        # A curve that starts below zero only buys less with its first steps.
        reached = hours.spread(layout.curves, hours.firm_mw)[layout.step_resource] + cleared
        for number in range(1, layout.step_number.max(initial=0)):
            later = np.flatnonzero(layout.step_number > number)
            reached[later] += cleared[later - number]
        sale = np.minimum(reached.clip(min=0), cleared) * layout.step_sells[:, None]
        amounts = hours.over_steps(sale * (hours.step_price - price[layout.step_resource])).sum(axis=1)
        amounts[layout.units] = (energy_cost(sold) - (price * sold.injection_mw).sum(axis=1))[layout.units]
        total = settlement.pay("as_bid_energy", UPLIFT, amounts, "day_ahead")
        settlement.charge("as_bid_charge", UPLIFT, settlement.shares() * total)
        settlement.side_payments = amounts
