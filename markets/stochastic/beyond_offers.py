"""Wind that the operator schedules beyond a plant's offer, at the operator's own risk."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from markets.bids import Bid, CurveBid
from markets.ledger import UPLIFT
from markets.settlement import Settlement
from optimization.program import Part, Program

_NOTHING_MW = 1e-7


@dataclass(frozen=True, eq=False, kw_only=True)
class ExtendedOffer(CurveBid):
    """A wind plant's offer with one more step, which is the operator's and asks what the step before asks."""

    @classmethod
    def of(cls, bid: CurveBid, further_mw: np.ndarray) -> "ExtendedOffer":
        """`further_mw` covers the settled hours. The look-ahead has no scenarios, and so gets none."""
        further_mw = np.pad(further_mw, (0, len(bid.firm_mw) - len(further_mw)))
        return cls(
            resource=bid.resource,
            bus=bid.bus,
            side="sell",
            firm_mw=bid.firm_mw,
            step_mw=np.column_stack([bid.step_mw, further_mw]),
            step_price=np.column_stack([bid.step_price, bid.step_price[:, -1]]),
            reserves=bid.reserves,
        )


def extended_steps(bids: Sequence[Bid], parts: Sequence[Part]) -> list[np.ndarray]:
    """For each extended offer, its columns by period and step."""
    pairs = zip(bids, parts, strict=True)
    return [part.columns["step"] for bid, part in pairs if isinstance(bid, ExtendedOffer)]


@contextmanager
def operators_steps_held(
    program: Program, plants: Sequence[np.ndarray], values: np.ndarray
) -> Iterator[None]:
    """For the duration, fix the operator's steps, and a plant's own steps in hours where the former clear."""
    held = [np.zeros(0, int)]
    for steps in plants:
        held += [steps[:, -1], steps[values[steps[:, -1]] > _NOTHING_MW].ravel()]
    columns = np.concatenate(held)
    lower, upper = program.lower, program.upper
    before = lower[columns], upper[columns]
    lower[columns] = upper[columns] = values[columns]
    try:
        yield
    finally:
        lower[columns], upper[columns] = before


def settle_beyond_offers(plants: Collection[str], paid_as_bid: bool, settlement: Settlement) -> None:
    """A plant is left as if it had sold only its own steps. Consumers have the gain or the loss."""
    records = settlement.records
    ahead, actual = records.day_ahead, records.delivered
    (hours,) = ahead.stretches
    amounts = np.zeros(len(ahead.roster.resources))
    for rows in (hours.layout.rows[name] for name in plants):
        assert rows.steps is not None
        last = rows.steps.stop - 1
        sold_at = hours.step_price[last] if paid_as_bid else ahead.resource_price[rows.resource]
        loss = actual.resource_price[rows.resource] - records.by_interval(sold_at)
        amounts[rows.resource] = loss @ records.by_interval(hours.cleared_mw[last]) * actual.hours
    total = settlement.pay("beyond_offer_energy", UPLIFT, amounts)
    settlement.charge("uplift_charge", UPLIFT, settlement.shares() * total)
