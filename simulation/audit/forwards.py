"""The payments under forward contracts."""

from collections.abc import Iterator

import numpy as np

from simulation.audit.ledger import Posting
from simulation.audit.span import Span


def forward_postings(span: Span) -> Iterator[Posting]:
    scenario, ahead = span.scenario, span.day_ahead
    for contract in scenario.policy.forward_contracts:
        spot = ahead.by_bus("price")[span.layout.bus_row[contract.bus]]
        agreed = scenario.sample(contract.price, ahead.horizon)
        mwh = contract.scale * scenario.sample(contract.mw, ahead.horizon)
        hourly = mwh * agreed - mwh * np.where(np.isnan(spot), 0, spot)
        for day, amount in enumerate(ahead.daily(hourly[None])[0].tolist()):
            yield day, "forward_contract", contract.name, contract.seller, amount
            yield day, "forward_contract", contract.name, contract.buyer, -amount
