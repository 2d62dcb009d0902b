"""Settle forward contracts against the day-ahead price."""

import numpy as np

from markets.ledger import Ledger
from markets.records import Record
from scenarios.scenario import Scenario

FORWARD_ITEM = "forward_contract"


def settle_forwards(ledger: Ledger, scenario: Scenario, ahead: Record) -> None:
    """As for a resource, a bus without a price counts as having a price of 0."""
    for contract in scenario.policy.forward_contracts:
        mw = scenario.sample(contract.mw, ahead.horizon) * contract.scale
        spot = np.nan_to_num(ahead.price[ahead.grid.index[contract.bus]])
        difference = scenario.sample(contract.price, ahead.horizon) - spot
        ledger.post(FORWARD_ITEM, contract.name, contract.buyer, contract.seller, mw @ difference)
