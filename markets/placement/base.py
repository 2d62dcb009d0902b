"""What all kinds of bid share inside an auction: an injection, and reserve."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo

from markets.bids import Bid
from markets.outcome import Award
from markets.terms import Instruction, Terms
from optimization.program import Part
from optimization.template import Template

# The direction and response time of each product that a bid offers.
ReserveShape = tuple[tuple[str, float | None], ...]
Held = Callable[[int], Any] | None

# Bids of one shape share a compiled model, whatever their prices. This many are kept.
CACHED_TEMPLATES = 2048


def add_reserves(model: pyo.ConcreteModel, shape: ReserveShape, periods: int) -> tuple[Held, Held]:
    """Add `reserve[offer, period]` and return the totals held up and down, where there are any."""
    model.reserve = pyo.Var(range(len(shape)), range(periods), bounds=(0, None))

    def total(wanted: str) -> Held:
        offers = [index for index, (direction, _) in enumerate(shape) if direction == wanted]
        return (lambda t: sum(model.reserve[index, t] for index in offers)) if offers else None

    return total("up"), total("down")


class Placement(ABC):
    """One bid in one auction. Its template has an Expression `injection`, by period."""

    template: Template

    def __init__(self, bid: Bid, terms: Terms) -> None:
        self.bid, self.terms = bid, terms
        products = (terms.products[offer.product] for offer in bid.reserves)
        self.reserve_shape: ReserveShape = tuple((p.direction, p.response_minutes) for p in products)

    def fixed_mw(self) -> np.ndarray | float:
        """The injection to which that of the template is added."""
        return 0.0

    def load(self, part: Part, instruction: Instruction | None) -> None:
        """Write the bid's prices and quantities into the program."""
        if offers := self.bid.reserves:
            part.set_bounds("reserve", 0, [offer.mw for offer in offers])
            part.set_cost("reserve", np.array([offer.price for offer in offers]) * self.terms.period_hours)

    def held(self, part: Part, values: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray | float]:
        """Reserve by product, and its cost as offered."""
        if not (offers := self.bid.reserves):
            return {}, 0.0
        columns = part.columns["reserve"]
        mw = values[columns]
        cost = (mw * part.program.cost[columns]).sum(axis=0)
        return {offer.product: row for offer, row in zip(offers, mw, strict=True)}, cost

    @abstractmethod
    def award(self, part: Part, values: np.ndarray) -> Award: ...
